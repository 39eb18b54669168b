// SPDX-License-Identifier: GPL-2.0
/*
 * fork() in any phase and from any thread: the child has a working heap of its
 * own, and neither side sees the other's writes.
 *
 * timeout: 900
 * process: default nodirty
 */
#include <semaphore.h>
#include <sys/mman.h>

#include "each.h"
#include "estate.h"
#include "graph.h"

#define GENERATIONS 3
#define GARBAGE_BYTES (8 * MIB)
#define BUSY_FORKS 6
#define GRAPH_FORKS 8
#define WATCHED 256
#define WATCH_FORKS 12

enum {
	BEFORE = 1,
	PARENT,
	CHILD
};

static int be_child(void *parent_wrote)
{
	REQUIRE(!sem_wait(parent_wrote));
	check_estate(BEFORE);
	stamp_estate(CHILD);
	exercise_estate(CHILD);
	return 0;
}

/* Returns the child's status. The estate is stamped BEFORE, then and afterwards. */
static int fork_and_diverge(void)
{
	sem_t *wrote = mmap(NULL, sizeof(*wrote), PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child;
	int status;

	REQUIRE(wrote != MAP_FAILED && !sem_init(wrote, 1, 0));
	scrub();
	child = start_child(be_child, wrote);
	stamp_estate(PARENT);
	REQUIRE(!sem_post(wrote));
	status = wait_child(child);
	check_estate(PARENT);
	stamp_estate(BEFORE);
	munmap(wrote, sizeof(*wrote));
	return status;
}

/* Here the child is the first to write, to pages that the parent has not taken back. */
static int write_first(void *unused)
{
	stamp_estate(CHILD);
	exercise_estate(CHILD);
	return 0;
}

TEST_F(each, idle)
{
	build_estate(BEFORE);
	EXPECT_EQ(0, fork_and_diverge());
	exercise_estate(BEFORE);
	EXPECT_EQ(0, wait_child(start_child(write_first, NULL)));
	exercise_estate(BEFORE);
}

TEST_F(each, marking)
{
	if (!marks_concurrently())
		SKIP(return, NEEDS_CONCURRENCY);
	build_estate(BEFORE);
	heap_set(GCHEAP_SET_CHECKMARK, 1);
	hold_marking();
	EXPECT_EQ(0, fork_and_diverge());
	ASSERT_EQ(GCHEAP_PHASE_MARK, STATUS(phase));
	finish_cycle();
	exercise_estate(BEFORE);
	EXPECT_EQ(0, heap_stats().checkmark_missed);
}

static int do_nothing(void *unused)
{
	return 0;
}

/* A fork unmaps the parent's pages, and their dirty bits go with them. */
TEST_F(each, store_before_a_fork_is_not_forgotten)
{
	struct hidden sentinel = new_hidden(64), target = new_hidden(64);
	void **volatile holder = gc->alloc(2 * sizeof(*holder));

	if (!marks_concurrently())
		SKIP(return, NEEDS_CONCURRENCY);
	store_hidden(&holder[1], sentinel, 0);
	hold_marking();
	ASSERT_TRUE(WAIT_FOR(is_marked(sentinel)));
	store_hidden(&holder[0], target, 0);
	EXPECT_EQ(0, wait_child(start_child(do_nothing, NULL)));
	finish_cycle();
	EXPECT_TRUE(is_alive(target));
	gcheap_keep_alive(holder);
}

static void *make_much_garbage(void *unused)
{
	make_garbage(GARBAGE_BYTES);
	return NULL;
}

static int inherit_no_garbage(void *unused)
{
	REQUIRE(heap_stats().heap_bytes < ESTATE_BYTES + GARBAGE_BYTES / 8);
	exercise_estate(BEFORE);
	return 0;
}

/* Nothing can hold a sweep back, so the fork races with a long one. */
TEST_F(each, sweeping)
{
	pid_t child;

	build_estate(BEFORE);
	in_thread(make_much_garbage, NULL);
	/* A thread that waits for the cycle would do the sweeping itself. */
	heap_set(GCHEAP_SET_SAFEPOINTS, 0);
	heap_set(GCHEAP_SET_STEPS, 0);
	scrub();
	gc->collect_start();
	while (!STATUS(cycles_marked))
		allow_pause();
	heap_set(GCHEAP_SET_STEPS, gc == &drop_in);
	child = start_child(inherit_no_garbage, NULL);
	TH_LOG("%llu KiB were swept by the end of the fork", heap_stats().freed_bytes / KIB);
	EXPECT_EQ(0, wait_child(child));
	exercise_estate(BEFORE);
}

static atomic_bool stop;
static struct link *published[2];

/* The child sees one of these lists, whichever instruction the thread was at. */
static void *allocate_and_store(void *slot)
{
	while (!stop)
		gcheap_store((void **)slot, new_list(100));
	return NULL;
}

static int check_published(void *unused)
{
	exercise_estate(BEFORE);
	for (unsigned int i = 0; i < ARRAY_SIZE(published); i++)
		REQUIRE(list_length(published[i]) == 100);
	return 0;
}

/* The child's only thread is not on the initial stack. */
static void *fork_repeatedly(void *failures)
{
	for (unsigned int i = 0; i < BUSY_FORKS; i++)
		*(int *)failures += i % 2 ? !!fork_and_diverge() :
					    !!wait_child(start_child(check_published, NULL));
	return NULL;
}

TEST_F(each, from_a_thread_while_others_allocate)
{
	pthread_t threads[ARRAY_SIZE(published)];
	int failures = 0;

	build_estate(BEFORE);
	heap_set(GCHEAP_SET_GCPERCENT, 25);
	for (unsigned int i = 0; i < ARRAY_SIZE(threads); i++) {
		gcheap_store(&published[i], new_list(100));
		threads[i] = start_thread(allocate_and_store, &published[i]);
	}
	ASSERT_TRUE(WAIT_FOR(STATUS(cycles_marked)));
	in_thread(fork_repeatedly, &failures);
	stop = true;
	for (unsigned int i = 0; i < ARRAY_SIZE(threads); i++)
		join_thread(threads[i]);
	EXPECT_EQ(0, failures);
	check_published(NULL);
}

static atomic_int finalizer_status = -1;

static int allocate_and_collect(void *object)
{
	struct link *list = new_list(100);

	collect();
	return !gc->exists(object) || list_length(list) != 100;
}

static void fork_in_finalizer(void *object, void *unused)
{
	finalizer_status = wait_child(start_child(allocate_and_collect, object));
}

static void *drop_forker(void *unused)
{
	gc->set_finalizer(gc->alloc(64), fork_in_finalizer, NULL);
	return NULL;
}

TEST_F(each, from_a_finalizer)
{
	in_thread(drop_forker, NULL);
	collect();
	ASSERT_TRUE(WAIT_FOR(finalizer_status >= 0));
	EXPECT_EQ(0, finalizer_status);
}

/* Every other generation passes the pages on without having touched them. */
static int descend(void *argument)
{
	uintptr_t left = (uintptr_t)argument;

	if (left && wait_child(start_child(descend, (void *)(left - 1))))
		return 1;
	return left % 2 ? 0 : fork_and_diverge();
}

TEST_F(each, grandchildren)
{
	build_estate(BEFORE);
	EXPECT_EQ(0, descend((void *)(GENERATIONS - 1)));
	exercise_estate(BEFORE);
}

static void *watches[WATCHED];

static void *keep_watching_garbage(void *unused)
{
	for (unsigned int i = 0; !stop; i++)
		gcheap_store(&watches[i % WATCHED], gc->weak_new(new_list(2)));
	return NULL;
}

static void *follow_watches(void *count)
{
	for (unsigned int i = 0; i < WATCHED; i++) {
		struct link *list = watches[i] ? gc->weak_get(watches[i]) : NULL;

		REQUIRE(!list || (gc->exists(list) && list_length(list) == 2));
		*(int *)count += !!list;
	}
	return NULL;
}

static int check_watches(void *unused)
{
	int before = 0, after = 0;

	in_thread(follow_watches, &before);
	collect();
	in_thread(follow_watches, &after);
	return after;
}

/* A link that the parent clears during the fork must not be left dangling in the child. */
TEST_F(each, while_weak_references_are_being_cleared)
{
	pthread_t thread = start_thread(keep_watching_garbage, NULL);

	start_collecting();
	for (unsigned int i = 0; i < WATCH_FORKS; i++)
		EXPECT_EQ(0, wait_child(start_child(check_watches, NULL)));
	stop = true;
	join_thread(thread);
	stop_collecting();
}

TEST_F(each, graph_stays_intact_on_both_sides)
{
	struct graph_options options = {
		.seed = graph_seed(),
		.threads = 3,
		.cycles = GRAPH_FORKS,
		.forks = GRAPH_FORKS,
		.chain = 2048,
		.barrier = gc->barrier,
	};
	struct graph_result result;

	heap_set(GCHEAP_SET_GCPERCENT, 25);
	heap_set(GCHEAP_SET_CHECKMARK, 1);
	result = graph_run(&options);
	EXPECT_STREQ("", result.first_loss);
	EXPECT_EQ(0, heap_stats().checkmark_missed);
	if (!on_process_engine())
		EXPECT_GT(heap_stats().copied_bytes, 0);
}

TEST_HARNESS_MAIN
