// SPDX-License-Identifier: GPL-2.0
/*
 * Signals belong to the program. The module uses none, and either engine finds the
 * roots of a thread at any point of taking one.
 */
#include <signal.h>
#include <time.h>

#include "each.h"
#include "load.h"

#define CYCLES 10
#define STORM_CYCLES 30
#define STORM_SIGNALS 100
#define STORM_NS 200000
#define ALTERNATE_BYTES (128 * KIB)

#ifndef SS_AUTODISARM
#define SS_AUTODISARM (1U << 31)
#endif

static atomic_uint handled;
static sighandler_t first_handlers[NSIG];
static sigset_t spinner_pending;

static void count_signal(int number)
{
	handled++;
}

static sighandler_t handler_of(int number)
{
	struct sigaction action;

	return sigaction(number, NULL, &action) ? SIG_ERR : action.sa_handler;
}

/* libgc stops and starts threads with these two. They are taken before any heap starts. */
static __attribute__((constructor)) void take_signals(void)
{
	signal(SIGPWR, count_signal);
	signal(SIGXCPU, count_signal);
	for (int number = 1; number < NSIG; number++)
		first_handlers[number] = handler_of(number);
}

static void *spin_with_signals_blocked(void *argument)
{
	struct hold *hold = argument;
	sigset_t all;

	sigfillset(&all);
	REQUIRE(!pthread_sigmask(SIG_BLOCK, &all, NULL));
	SPIN_HOLDING(hold, "mov %%rax, %%r15");
	REQUIRE(!sigpending(&spinner_pending));
	return NULL;
}

TEST_F(each, cycles_need_no_signals)
{
	struct hold hold = { .object = new_hidden(64) };
	void *weak = watch(hold.object);
	pthread_t thread;

	if (on_process_engine())
		SKIP(return, "the process engine stops threads with a signal");
	thread = start_thread(spin_with_signals_blocked, &hold);
	ASSERT_TRUE(WAIT_FOR(hold.holding));
	heap_set(GCHEAP_SET_GCPERCENT, 25);
	churn_cycles(CYCLES);
	EXPECT_NE(NULL, gc->weak_get(weak));
	hold.done = 1;
	join_thread(thread);

	EXPECT_EQ(0, handled);
	for (int number = 1; number < NSIG; number++) {
		EXPECT_EQ(first_handlers[number], handler_of(number));
		EXPECT_NE(1, sigismember(&spinner_pending, number));
	}
	raise(SIGPWR);
	raise(SIGXCPU);
	EXPECT_EQ(2, handled);
}

/* From malloc(), which is no root, and so large that it has a mapping of its own. */
static void use_alternate_stack(int flags)
{
	stack_t stack = { malloc(ALTERNATE_BYTES), flags, ALTERNATE_BYTES };

	REQUIRE(stack.ss_sp && !sigaltstack(&stack, NULL));
}

static void handle_on_alternate_stack(sighandler_t handler)
{
	struct sigaction action = { .sa_handler = handler, .sa_flags = SA_ONSTACK };

	REQUIRE(!sigaction(SIGUSR1, &action, NULL));
}

/* What is held while a handler runs: by it, and by the code that it interrupted. */
static struct hold in_handler, in_register;
static struct hidden on_stack;
static int stack_flags;

static void hold_in_handler(int number)
{
	void *volatile object = reveal(in_handler.object);

	sleep_holding(&in_handler);
	gcheap_keep_alive(object);
}

static void *await_interruption(void *unused)
{
	void *volatile object = reveal(on_stack);

	use_alternate_stack(stack_flags);
	scrub();
	SPIN_HOLDING(&in_register, "movq %%rax, %%xmm9");
	gcheap_keep_alive(object);
	return NULL;
}

static pthread_t start_victim(void)
{
	pthread_t thread;

	in_handler.object = new_hidden(64);
	in_register.object = new_hidden(64);
	on_stack = new_hidden(64);
	thread = start_thread(await_interruption, NULL);
	REQUIRE(WAIT_FOR(in_register.holding));
	return thread;
}

static void check_interrupted_thread(struct __test_metadata *_metadata, int flags)
{
	pthread_t thread;

	stack_flags = flags;
	handle_on_alternate_stack(hold_in_handler);
	thread = start_victim();
	ASSERT_EQ(0, pthread_kill(thread, SIGUSR1));
	ASSERT_TRUE(WAIT_FOR(in_handler.holding));
	EXPECT_TRUE(survives(in_handler.object));
	EXPECT_TRUE(is_alive(in_register.object));
	EXPECT_TRUE(is_alive(on_stack));

	in_handler.done = 1;
	in_register.done = 1;
	join_thread(thread);
	EXPECT_FALSE(survives(in_handler.object));
	EXPECT_FALSE(is_alive(in_register.object));
	EXPECT_FALSE(is_alive(on_stack));
}

TEST_F(each, thread_on_an_alternate_stack)
{
	check_interrupted_thread(_metadata, 0);
}

/* The kernel forgets such a stack while the handler runs on it. */
TEST_F(each, thread_on_a_disarmed_alternate_stack)
{
	check_interrupted_thread(_metadata, SS_AUTODISARM);
}

static void collect_in_handler(int number)
{
	void *volatile object = reveal(in_handler.object);

	collect();
	gcheap_keep_alive(object);
}

TEST_F(each, main_thread_collects_on_an_alternate_stack)
{
	struct hidden dead = new_hidden(64);
	void *slot = NULL;

	in_handler.object = new_hidden(64);
	on_stack = new_hidden(64);
	store_hidden(&slot, on_stack, 0);
	use_alternate_stack(0);
	handle_on_alternate_stack(collect_in_handler);
	raise(SIGUSR1);
	EXPECT_TRUE(is_alive(in_handler.object));
	EXPECT_TRUE(is_alive(on_stack));
	EXPECT_FALSE(is_alive(dead));
	gcheap_keep_alive(&slot);
}

/* Delivery and sigreturn move the pointer between a register and the signal frame. */
TEST_F(each, pauses_meet_signal_delivery_and_return)
{
	const struct itimerspec period = { { .tv_nsec = STORM_NS }, { .tv_nsec = STORM_NS } };
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1 };
	pthread_t thread;
	sigset_t blocked;
	timer_t timer;

	handle_on_alternate_stack(count_signal);
	thread = start_victim();
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	ASSERT_EQ(0, pthread_sigmask(SIG_BLOCK, &blocked, NULL));
	start_collecting();
	/* A timer, since a thread that sent them would take the victim's CPU. */
	ASSERT_EQ(0, timer_create(CLOCK_MONOTONIC, &event, &timer));
	ASSERT_EQ(0, timer_settime(timer, 0, &period, NULL));
	await_cycles(STORM_CYCLES);
	EXPECT_TRUE(WAIT_FOR(handled >= STORM_SIGNALS));
	ASSERT_EQ(0, timer_delete(timer));
	stop_collecting();
	EXPECT_TRUE(is_alive(in_register.object));
	EXPECT_TRUE(is_alive(on_stack));
	in_register.done = 1;
	join_thread(thread);
}

TEST_HARNESS_MAIN
