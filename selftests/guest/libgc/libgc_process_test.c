// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: threads and their stacks, statistics and the environment.
 *
 * needs: libgc-dev
 */
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "libgc_slots.h"

#define STACK_BYTES (256 * KIB)

/* libgc exports these, but declares them only in a private header. */
void GC_printf(const char *format, ...);
void GC_log_printf(const char *format, ...);

static void *set_bottom(void *bottom)
{
	GC_set_stackbottom(NULL, &(struct GC_stack_base){ bottom });
	return NULL;
}

static void *get_bottom(void)
{
	struct GC_stack_base base;

	REQUIRE(GC_get_my_stackbottom(&base));
	return base.mem_base;
}

static void *move_own_bottom(void *unused)
{
	char *bottom = get_bottom(), *of_main = GC_stackbottom;

	REQUIRE((size_t)(bottom - (char *)&bottom) < MIB);
	GC_call_with_alloc_lock(set_bottom, bottom - 8);
	REQUIRE(get_bottom() == bottom - 8 && GC_stackbottom == of_main);
	return NULL;
}

TEST(the_first_thread_has_its_bottom_in_a_variable)
{
	char *bottom;

	GC_INIT();
	bottom = get_bottom();
	EXPECT_EQ(GC_stackbottom, bottom);
	GC_call_with_alloc_lock(set_bottom, bottom - 8);
	EXPECT_EQ(bottom - 8, GC_stackbottom);
	GC_stackbottom = bottom;
	EXPECT_EQ(bottom, get_bottom());
	in_gc_thread(move_own_bottom, NULL);
}

static size_t lost = CROWD;

static void hold_crowd(void)
{
	void *slots[CROWD];

	lost = cleared_in(slots);
}

static void run_coroutine(char *stack)
{
	ucontext_t caller, coroutine;
	void *home = get_bottom();

	REQUIRE(!getcontext(&coroutine));
	coroutine.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = STACK_BYTES };
	coroutine.uc_link = &caller;
	makecontext(&coroutine, hold_crowd, 0);
	GC_call_with_alloc_lock(set_bottom, stack + STACK_BYTES);
	REQUIRE(!swapcontext(&caller, &coroutine));
	GC_call_with_alloc_lock(set_bottom, home);
}

TEST(a_running_coroutine_is_scanned_wherever_its_stack_is)
{
	static char in_data[STACK_BYTES];
	char *stacks[3];

	GC_INIT();
	GC_exclude_static_roots(in_data, in_data + STACK_BYTES);
	stacks[0] = in_data;
	stacks[1] = malloc(STACK_BYTES);
	stacks[2] = GC_malloc_atomic_uncollectable(STACK_BYTES);
	for (size_t i = 0; i < ARRAY_SIZE(stacks); i++) {
		lost = CROWD;
		run_coroutine(stacks[i]);
		EXPECT_EQ(0, lost);
	}
}

/* Only the top of the stack, where the crowd is, differs in its mapping's flags. */
static void *run_on_split_stack(void *unused)
{
	char *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);

	REQUIRE(stack != MAP_FAILED);
	REQUIRE(!madvise(stack, STACK_BYTES - 4096, MADV_DONTDUMP));
	lost = CROWD;
	run_coroutine(stack);
	REQUIRE(!lost);
	return NULL;
}

TEST(a_coroutine_is_scanned_to_the_bottom_that_was_set)
{
	GC_INIT();
	run_on_split_stack(NULL);
	in_gc_thread(run_on_split_stack, NULL);
}

static void hold_in_handler(int signal)
{
	hold_crowd();
}

TEST(an_alternate_stack_is_scanned)
{
	struct sigaction action = { .sa_handler = hold_in_handler, .sa_flags = SA_ONSTACK };
	stack_t alternate = { .ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES };

	GC_INIT();
	GC_register_altstack(NULL, 0, alternate.ss_sp, STACK_BYTES);
	ASSERT_EQ(0, sigaltstack(&alternate, NULL));
	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	raise(SIGUSR1);
	EXPECT_EQ(0, lost);
}

static void *count_lost(void *slots)
{
	lost = cleared_in(slots);
	return NULL;
}

static void *become_active(void *slots)
{
	return GC_call_with_gc_active(count_lost, slots);
}

TEST(frames_outside_a_blocking_call_are_scanned)
{
	void *slots[CROWD];

	GC_INIT();
	GC_do_blocking(become_active, slots);
	EXPECT_EQ(0, lost);
}

static size_t finalized;

static void count_finalized(void *object, void *data)
{
	finalized++;
}

static void *drop_finalizable(void *unused)
{
	for (size_t i = 0; i < CROWD; i++)
		GC_register_finalizer(GC_malloc(100), count_finalized, NULL, NULL, NULL);
	return NULL;
}

static void *do_nothing(void *unused)
{
	return NULL;
}

TEST(creating_a_thread_runs_no_finalizer)
{
	GC_INIT();
	GC_set_finalize_on_demand(1);
	drop_finalizable(NULL);
	collect_clean();
	ASSERT_TRUE(GC_should_invoke_finalizers());
	GC_set_finalize_on_demand(0);
	in_gc_thread(do_nothing, NULL);
	EXPECT_EQ(0, finalized);
}

/* The child forks in turn, which shows that it was left with no lock held. */
static int fork_between_calls(pid_t (*fork_with)(void), int rounds)
{
	char *text = GC_strdup("inherited");
	pid_t child;

	GC_atfork_prepare();
	child = fork_with();
	if (!child) {
		GC_atfork_child();
		GC_gcollect();
		churn(MIB);
		_exit(!GC_malloc(MIB) || !GC_thread_is_registered() || strcmp(text, "inherited") ||
		      (rounds > 1 && fork_between_calls(fork_with, rounds - 1)));
	}
	GC_atfork_parent();
	return wait_child(child);
}

static void *allocate_and_collect(void *unused)
{
	churn(KIB);
	GC_gcollect();
	return NULL;
}

TEST(fork_between_the_atfork_calls)
{
	GC_set_handle_fork(-1);
	GC_INIT();
	EXPECT_EQ(0, fork_between_calls(fork, 2));
	in_gc_thread(allocate_and_collect, NULL);
}

TEST(raw_fork_between_the_atfork_calls)
{
	GC_set_handle_fork(-1);
	GC_INIT();
	EXPECT_EQ(0, fork_between_calls(_Fork, 2));
	in_gc_thread(allocate_and_collect, NULL);
}

TEST(needless_atfork_calls_leave_the_heap_usable)
{
	GC_set_handle_fork(1);
	GC_INIT();
	GC_atfork_prepare();
	allocate_and_collect(NULL);
	GC_atfork_parent();
	EXPECT_EQ(0, fork_between_calls(fork, 2));
	in_gc_thread(allocate_and_collect, NULL);
}

TEST(the_environment_turns_incremental_mode_on)
{
	setenv("GC_ENABLE_INCREMENTAL", "", 1);
	setenv("GC_DISABLE_INCREMENTAL", "1", 1);
	GC_INIT();
	EXPECT_TRUE(GC_is_incremental_mode());
}

TEST(a_new_heap_has_a_size)
{
	EXPECT_EQ(0, GC_get_heap_size());
	GC_INIT();
	EXPECT_GE(GC_get_heap_size(), 64 * KIB);
	EXPECT_LE(GC_get_free_bytes(), GC_get_heap_size());
}

/* Were they to finish pending frees, a signal handler could not call them. */
TEST(statistics_only_look)
{
	void *object;

	GC_INIT();
	GC_disable();
	object = GC_malloc_uncollectable(1000);
	GC_malloc_uncollectable(1000);
	GC_free(object);
	EXPECT_GE(GC_get_expl_freed_bytes_since_gc(), 1000);
	EXPECT_EQ(object, GC_malloc_uncollectable(1000));
}

TEST(the_environment_sets_hints)
{
	setenv("GC_PAUSE_TIME_TARGET", "7", 1);
	setenv("GC_FULL_FREQUENCY", "5", 1);
	setenv("GC_USE_ENTIRE_HEAP", "1", 1);
	setenv("GC_FORCE_UNMAP_ON_GCOLLECT", "0", 1);
	GC_set_force_unmap_on_gcollect(1);
	GC_INIT();
	EXPECT_EQ(7, GC_get_time_limit());
	EXPECT_EQ(5, GC_get_full_freq());
	EXPECT_TRUE(GC_use_entire_heap);
	EXPECT_FALSE(GC_get_force_unmap_on_gcollect());
}

static void *print_while_cancelled(void *unused)
{
	pthread_cancel(pthread_self());
	GC_printf("one ");
	GC_log_printf("%d\n", 2);
	return NULL;
}

TEST(a_log_file_takes_all_output)
{
	char path[32], text[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", memfd_create("log", 0));
	setenv("GC_LOG_FILE", path, 1);
	GC_INIT();
	in_thread(print_while_cancelled, NULL);
	ASSERT_EQ(0, read_text(path, text, sizeof(text)));
	EXPECT_STREQ("one 2", text);
}

TEST_HARNESS_MAIN
