// SPDX-License-Identifier: GPL-2.0
/*
 * How the process engine stops threads, and what a program sees of its signals.
 */
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "capture.h"
#include "engine.h"

#define CYCLES 10
#define RAW_STACK_BYTES (256 * KIB)

static atomic_int handled, handled_masked;

static void count_signal(int signal)
{
	sigset_t mask;

	pthread_sigmask(SIG_BLOCK, NULL, &mask);
	handled_masked += sigismember(&mask, SIGTERM);
	handled++;
}

static void handle(int signal, int flags)
{
	struct sigaction action = { .sa_handler = count_signal, .sa_flags = flags };

	REQUIRE(!sigaction(signal, &action, NULL));
}

/* Returns how many sleeps were cut short while the background threads ran cycles. */
static int sleep_through_cycles(void)
{
	uint64_t end = heap_stats().cycles + CYCLES;
	int cut = 0;

	while (heap_stats().cycles < end) {
		REQUIRE(!gcheap_collect_start());
		cut += nanosleep(&(struct timespec){ .tv_nsec = 3000000 }, NULL) != 0;
		cut += poll(NULL, 0, 3) != 0;
		make_garbage(64 * KIB);
	}
	return cut;
}

static void finalize(void *object, void *unused)
{
}

TEST(one_thread_gets_no_signal)
{
	struct link *list = new_list(1000);

	EXPECT_EQ(0, sleep_through_cycles());
	EXPECT_GT(process_status(getpid(), "Threads"), 1);
	handle(SIGURG, 0);
	/* The thread that this starts is not the program's. */
	REQUIRE(!gcheap_set_finalizer(new_list(1), finalize, NULL, GCHEAP_ORDER_NONE));
	EXPECT_EQ(0, sleep_through_cycles());
	EXPECT_EQ(0, handled);
	EXPECT_EQ(1000, list_length(list));
}

static void *hold_masked(void *hold)
{
	sigset_t all;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, NULL);
	return hold_on_stack(hold);
}

static void *hold_in_sigwait(void *argument)
{
	struct hold *hold = argument;
	void *volatile object = reveal(hold->object);
	int signal = 0;
	sigset_t all;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, NULL);
	scrub();
	hold->holding = 1;
	while (signal != SIGUSR1)
		REQUIRE(!sigwait(&all, &signal));
	gcheap_keep_alive(object);
	return NULL;
}

TEST(thread_that_masks_signals_is_scanned)
{
	struct hold hold;
	pthread_t thread;

	start_manual_heap(0);
	thread = start_holder(hold_masked, &hold);
	EXPECT_TRUE(survives(hold.object));
	end_holder(thread, &hold);
	EXPECT_FALSE(survives(hold.object));
}

TEST(thread_in_sigwait_is_scanned)
{
	struct hold hold;
	pthread_t thread;

	start_manual_heap(0);
	thread = start_holder(hold_in_sigwait, &hold);
	EXPECT_TRUE(survives(hold.object));
	pthread_kill(thread, SIGUSR1);
	join_thread(thread);
	EXPECT_FALSE(survives(hold.object));
}

static atomic_int deaf_id, may_hear;

static void *hold_deaf(void *argument)
{
	struct hold *hold = argument;
	void *volatile object = reveal(hold->object);

	pthread_setname_np(pthread_self(), "deaf");
	set_raw_mask(~0ULL);
	deaf_id = gettid();
	hold->holding = 1;
	REQUIRE(WAIT_FOR(may_hear));
	set_raw_mask(0);
	may_hear = 0;
	sleep_holding(hold);
	gcheap_keep_alive(object);
	return NULL;
}

TEST(thread_that_cannot_be_stopped_is_named_once)
{
	char name[64], *text;
	struct hold hold;
	pthread_t thread;
	int errors[2];

	start_manual_heap(0);
	thread = start_holder(hold_deaf, &hold);
	REQUIRE(!gcheap_set(GCHEAP_SET_GCPERCENT, 100));
	begin_capture();
	for (size_t i = 0; i < ARRAY_SIZE(errors); i++) {
		errors[i] = gcheap_collect() ? errno : 0;
		make_garbage(8 * MIB);
	}
	text = end_capture();

	EXPECT_EQ(EBUSY, errors[0]);
	EXPECT_EQ(EBUSY, errors[1]);
	EXPECT_EQ(0, heap_stats().cycles);
	snprintf(name, sizeof(name), "thread %d (deaf)", deaf_id);
	ASSERT_NE(NULL, strstr(text, name));
	EXPECT_STREQ("\n", strchr(text, '\n'));

	may_hear = 1;
	REQUIRE(WAIT_FOR(!may_hear));
	EXPECT_TRUE(survives(hold.object));
	end_holder(thread, &hold);
	EXPECT_FALSE(survives(hold.object));
}

static int hold_in_register(void *argument)
{
	SPIN_HOLDING((struct hold *)argument, "mov %%rax, %%r15");
	return 0;
}

static void check_raw_thread(struct __test_metadata *_metadata)
{
	const int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
	char *stack = mmap(NULL, RAW_STACK_BYTES, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct hold hold = {};
	pid_t id;

	hold.object = new_hidden(OBJECT_BYTES);
	id = clone(hold_in_register, stack + RAW_STACK_BYTES, flags, &hold);
	ASSERT_GT(id, 0);
	REQUIRE(WAIT_FOR(hold.holding));
	EXPECT_TRUE(survives(hold.object));
	hold.done = 1;
	REQUIRE(WAIT_FOR(tgkill(getpid(), id, 0)));
	EXPECT_FALSE(survives(hold.object));
}

TEST(raw_thread_is_scanned)
{
	start_manual_heap(0);
	check_raw_thread(_metadata);
}

TEST(raw_thread_is_scanned_with_no_descriptor_left)
{
	start_manual_heap(0);
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){}));
	check_raw_thread(_metadata);
}

FIXTURE(own_handler){};

FIXTURE_VARIANT(own_handler)
{
	bool early;
	int flags;
};

FIXTURE_VARIANT_ADD(own_handler, before)
{ true, SA_RESTART };
FIXTURE_VARIANT_ADD(own_handler, before_and_interrupting)
{ true, 0 };
FIXTURE_VARIANT_ADD(own_handler, after)
{ false, SA_RESTART };

FIXTURE_SETUP(own_handler)
{
	if (variant->early)
		handle(SIGURG, variant->flags);
	start_manual_heap(0);
	if (!variant->early)
		handle(SIGURG, variant->flags);
}

FIXTURE_TEARDOWN(own_handler)
{
}

TEST_F(own_handler, gets_only_its_own_signals)
{
	struct hold hold;
	pthread_t thread = start_holder(hold_on_stack, &hold);
	struct sigaction action;

	EXPECT_TRUE(survives(hold.object));
	EXPECT_EQ(0, handled);
	raise(SIGURG);
	EXPECT_EQ(1, handled);
	EXPECT_EQ(0, handled_masked);
	sigaction(SIGURG, NULL, &action);
	EXPECT_EQ(variant->flags, action.sa_flags & SA_RESTART);
	end_holder(thread, &hold);
}

TEST(handler_may_be_put_back_by_signal)
{
	struct hold hold;
	pthread_t thread;

	start_manual_heap(0);
	signal(SIGURG, signal(SIGURG, SIG_IGN));
	thread = start_holder(hold_on_stack, &hold);
	EXPECT_TRUE(survives(hold.object));
	end_holder(thread, &hold);
}

static void *note_pending(void *argument)
{
	struct hold *hold = argument;
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGUSR2);
	sigaddset(&set, SIGURG);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	sleep_holding(hold);
	sigpending(&set);
	REQUIRE(sigismember(&set, SIGUSR2) && !sigismember(&set, SIGURG));
	return NULL;
}

typedef void set_fn(int value);
typedef int get_fn(void);
typedef void action_fn(void);

TEST(drop_in_uses_the_chosen_signal)
{
	void *library = open_built("lib/gcheap/libgc.so.1");
	set_fn *choose = find_symbol(library, "GC_set_suspend_signal");
	get_fn *chosen = find_symbol(library, "GC_get_suspend_signal");
	action_fn *start = find_symbol(library, "GC_init");
	action_fn *run_cycle = find_symbol(library, "GC_gcollect");
	struct hold hold = {};
	pthread_t thread;

	choose(SIGUSR2);
	start();
	EXPECT_EQ(SIGUSR2, chosen());
	thread = start_thread(note_pending, &hold);
	REQUIRE(WAIT_FOR(hold.holding));
	run_cycle();
	end_holder(thread, &hold);
}

static void *exec_when_signalled(void *argument)
{
	struct hold *hold = argument;
	uint64_t pending = 0;

	set_raw_mask(~0ULL);
	hold->holding = 1;
	REQUIRE(WAIT_FOR(!syscall(SYS_rt_sigpending, &pending, sizeof(pending)) &&
			 pending & SIGNAL_BIT(SURE_SIGNAL)));
	execlp("grep", "grep", "-q", "^SigPnd:\t0*$", "/proc/self/status", NULL);
	abort();
}

static int pause_during_exec(void *unused)
{
	struct hold hold;

	start_manual_heap(0);
	start_holder(exec_when_signalled, &hold);
	for (;;)
		gcheap_collect();
	return 1;
}

TEST(no_signal_outlives_exec)
{
	EXPECT_EQ(0, wait_child(start_child(pause_during_exec, NULL)));
}

TEST(suspended_thread_holds_nobody_up)
{
	struct gcheap_suspend request = {};
	struct hold hold;
	pthread_t thread;

	start_manual_heap(0);
	thread = start_holder(hold_on_stack, &hold);
	ASSERT_EQ(0, gcheap_request(GCHEAP_IOC_SUSPEND, &request));
	EXPECT_TRUE(survives(hold.object));
	EXPECT_EQ(0, setuid(getuid()));
	request.flags = GCHEAP_SUSPEND_RESUME;
	ASSERT_EQ(0, gcheap_request(GCHEAP_IOC_SUSPEND, &request));
	end_holder(thread, &hold);
}

TEST_HARNESS_MAIN
