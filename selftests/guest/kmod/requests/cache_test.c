// SPDX-License-Identifier: GPL-2.0
/*
 * Per-thread caches: across cycles, when their threads exit, and in a full heap.
 */
#include <sys/syscall.h>

#include "harness.h"
#include "request.h"

#define SIZE 100
#define OBJECTS 16

struct idler {
	pthread_barrier_t turn;
	struct hidden dead[OBJECTS];
	struct hidden cached;
	bool got_cached;
	bool zeroed;
};

static __attribute__((noinline)) void drop_objects(struct idler *idler)
{
	const unsigned int run = GCHEAP_FIRST_SCAN_RUN + SIZE / GCHEAP_GRANULE;

	for (int i = 0; i < OBJECTS; i++)
		idler->dead[i] = hide(gcheap_alloc(SIZE));
	REQUIRE(gcheap_thread_cache->runs[run].cursor < gcheap_thread_cache->runs[run].limit);
	idler->cached = hide((void *)gcheap_thread_cache->runs[run].cursor);
}

static void *idle(void *argument)
{
	struct idler *idler = argument;
	void *object;

	drop_objects(idler);
	scrub();
	pthread_barrier_wait(&idler->turn);
	pthread_barrier_wait(&idler->turn);
	object = gcheap_alloc(SIZE);
	idler->got_cached = object == reveal(idler->cached);
	idler->zeroed = is_filled(object, 0, SIZE);
	return NULL;
}

TEST(idle_cache_keeps_its_slots_but_not_its_dead)
{
	struct idler idler;
	pthread_t thread;

	start_manual_heap(0);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
	ASSERT_EQ(0, pthread_barrier_init(&idler.turn, NULL, 2));
	thread = start_thread(idle, &idler);
	pthread_barrier_wait(&idler.turn);

	collect();
	for (int i = 0; i < OBJECTS; i++)
		EXPECT_FALSE(is_alive(idler.dead[i]));
	collect();
	/* Use up every free slot of that size: the cached one must not be among them. */
	for (int i = 0; i < 2 * GCHEAP_REFILL_MAX; i++) {
		void *object = gcheap_alloc(SIZE);

		ASSERT_NE(NULL, object);
		ASSERT_NE(reveal(idler.cached), object);
		memset(object, 0xff, SIZE);
	}

	pthread_barrier_wait(&idler.turn);
	join_thread(thread);
	EXPECT_TRUE(idler.got_cached);
	EXPECT_TRUE(idler.zeroed);
}

struct visitor {
	bool raw_exit;
	pid_t id;
	uint64_t caches;
};

static void *visit(void *argument)
{
	struct visitor *visitor = argument;

	for (size_t size = 16; size <= 4 * KIB; size *= 2)
		REQUIRE(gcheap_alloc(size));
	visitor->id = gettid();
	visitor->caches = heap_stats().caches;
	if (visitor->raw_exit)
		syscall(SYS_exit, 0);
	return NULL;
}

TEST(cache_returns_at_thread_exit)
{
	struct visitor visitor = {};
	uint64_t caches;

	start_manual_heap(0);
	caches = heap_stats().caches;
	for (int i = 0; i < 20; i++) {
		in_thread(visit, &visitor);
		ASSERT_EQ(caches + 1, visitor.caches);
		ASSERT_EQ(caches, heap_stats().caches);
	}
	collect();
	EXPECT_LT(heap_stats().live_bytes, 16 * KIB);
}

/* No destructor runs, so the kernel has to notice by itself. */
TEST(cache_returns_after_a_raw_exit)
{
	struct visitor visitor = { .raw_exit = true };
	struct task_info task;
	uint64_t caches;

	start_manual_heap(0);
	caches = heap_stats().caches;
	in_thread(visit, &visitor);
	ASSERT_EQ(caches + 1, visitor.caches);
	ASSERT_TRUE(WAIT_FOR(!read_task(visitor.id, &task)));
	collect();
	EXPECT_EQ(caches, heap_stats().caches);
	EXPECT_LT(heap_stats().live_bytes, 16 * KIB);
}

/* Such a thread gets spans of twice this length, while there is room for them. */
#define SHORT_SPAN_BYTES (32 * KIB)

TEST(busy_thread_can_use_the_last_short_span)
{
	/* One of these leaves an odd number of short spans. */
	for (size_t taken = SHORT_SPAN_BYTES; taken <= 2 * SHORT_SPAN_BYTES; taken *= 2) {
		const uint32_t layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
		struct gcheap_refill refill = { .layout = layout, .size = 256 };
		struct gcheap_alloc alloc = { .layout = layout, .size = taken };
		struct raw_heap heap = raw_start_manual(GCHEAP_SIZE_UNIT);
		struct gcheap_run *run = raw_cache(&heap)->runs;
		int err;

		ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_ALLOC, &alloc));
		while (!(err = request_issue(&heap, GCHEAP_IOC_REFILL, &refill)))
			run->cursor = run->limit;
		EXPECT_EQ(ENOMEM, err);
		EXPECT_LT(heap.size - raw_stats(&heap).span_bytes, SHORT_SPAN_BYTES);
		request_end_heap(&heap);
	}
}

TEST_HARNESS_MAIN
