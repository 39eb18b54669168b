// SPDX-License-Identifier: GPL-2.0
/*
 * What threads hold in their runs: little at first, and nothing for long once they
 * stop using them, wherever they stop.
 */
#include <poll.h>
#include <signal.h>

#include "each.h"

#define THREADS 16
#define SIZES 16
/* Enough for two reviews of the runs. */
#define IDLE_CYCLES 8

static pthread_barrier_t turn;

static void idle_cycles(void)
{
	for (int i = 0; i < IDLE_CYCLES; i++)
		gc->collect();
}

static __attribute__((noinline)) void use_sizes(size_t bytes_of_each)
{
	for (size_t size = 8; size < SIZES * GCHEAP_GRANULE; size += GCHEAP_GRANULE) {
		for (size_t bytes = 0; bytes < bytes_of_each; bytes += size + 8) {
			void *object = gc->alloc(size);

			REQUIRE(object && is_filled(object, 0, size));
			memset(object, 0xff, size);
		}
	}
}

static void *work_and_sleep(void *bytes_of_each)
{
	use_sizes((size_t)bytes_of_each);
	scrub();
	pthread_barrier_wait(&turn);
	pthread_barrier_wait(&turn);
	use_sizes(2 * 4096);
	return NULL;
}

static void start_sleepers(pthread_t *threads, int count, size_t bytes_of_each)
{
	REQUIRE(!pthread_barrier_init(&turn, NULL, count + 1));
	for (int i = 0; i < count; i++)
		threads[i] = start_thread(work_and_sleep, (void *)bytes_of_each);
	pthread_barrier_wait(&turn);
}

static void end_sleepers(pthread_t *threads, int count)
{
	pthread_barrier_wait(&turn);
	for (int i = 0; i < count; i++)
		join_thread(threads[i]);
}

TEST_F(each, few_objects_take_a_page_for_each_size)
{
	uint64_t before = gc->stats().span_bytes;
	pthread_t threads[THREADS];

	start_sleepers(threads, THREADS, 1);
	EXPECT_LE(gc->stats().span_bytes - before,
		  THREADS * (SIZES * 4096 + sizeof(struct gcheap_cache)));
	end_sleepers(threads, THREADS);
}

TEST_F(each, runs_of_sleepers_go_back)
{
	uint64_t before = gc->stats().span_bytes;
	pthread_t threads[2];

	start_sleepers(threads, 2, 40 * KIB);
	gc->collect();
	EXPECT_GE(gc->stats().span_bytes, 2 * SIZES * 32 * KIB);
	idle_cycles();
	/* A stale word on a stack may keep a span or two. */
	EXPECT_LE(gc->stats().span_bytes, before + 4 * 32 * KIB);
	end_sleepers(threads, 2);
}

TEST_F(each, runs_of_other_sizes_go_back)
{
	uint64_t before = gc->stats().span_bytes;

	use_sizes(40 * KIB);
	scrub();
	for (int i = 0; i < IDLE_CYCLES; i++) {
		ASSERT_NE(NULL, gc->alloc(1000));
		gc->collect();
	}
	EXPECT_LE(gc->stats().span_bytes, before + 4 * 32 * KIB);
}

#define KEPT 64
#define STOPS 10

static int stops, resumes, done;
static unsigned long rounds;

static void stand_still(int signal)
{
	int stop = __atomic_add_fetch(&stops, 1, __ATOMIC_SEQ_CST);

	while (__atomic_load_n(&resumes, __ATOMIC_SEQ_CST) < stop)
		poll(NULL, 0, 1);
}

/* Objects that stay a while make stretches, and show whether another has them too. */
static void *churn_and_check(void *unused)
{
	unsigned long *volatile kept[KEPT] = {};

	for (unsigned long i = 0; !__atomic_load_n(&done, __ATOMIC_RELAXED); i++) {
		unsigned long *object = gc->alloc(24);

		REQUIRE(object && !object[0]);
		object[0] = ~(uintptr_t)object;
		if (i % 3)
			continue;
		REQUIRE(!kept[i % KEPT] || *kept[i % KEPT] == ~(uintptr_t)kept[i % KEPT]);
		kept[i % KEPT] = object;
		__atomic_store_n(&rounds, i, __ATOMIC_RELAXED);
	}
	return NULL;
}

TEST_F(each, thread_may_stand_still_at_any_instruction)
{
	pthread_t thread;

	if (gc == &drop_in)
		SKIP(return, "as in libgc, the thread may be holding the allocation lock");
	if (on_process_engine())
		SKIP(return, "a handler that waits inside a request holds up every pause");
	ASSERT_NE(SIG_ERR, signal(SIGUSR1, stand_still));
	thread = start_thread(churn_and_check, NULL);
	for (int stop = 1; stop <= STOPS; stop++) {
		unsigned long from = __atomic_load_n(&rounds, __ATOMIC_RELAXED);

		ASSERT_TRUE(WAIT_FOR(__atomic_load_n(&rounds, __ATOMIC_RELAXED) > from + 4 * KEPT));
		ASSERT_EQ(0, pthread_kill(thread, SIGUSR1));
		ASSERT_TRUE(WAIT_FOR(__atomic_load_n(&stops, __ATOMIC_SEQ_CST) == stop));
		idle_cycles();
		for (int i = 0; i < GCHEAP_REFILL_MAX; i++)
			memset(gc->alloc(24), 0xff, 24);
		__atomic_store_n(&resumes, stop, __ATOMIC_SEQ_CST);
	}
	__atomic_store_n(&done, 1, __ATOMIC_RELAXED);
	join_thread(thread);
}

TEST_HARNESS_MAIN
