// SPDX-License-Identifier: GPL-2.0
/*
 * A large heap, many threads and many heaps. The guest panics at a soft lockup.
 *
 * guest: KERNEL=6.12 MEM=5G
 * suite: slow
 * timeout: 1200
 */
#include <sys/resource.h>
#include <sys/stat.h>

#include "harness.h"
#include "module.h"
#include "peer.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 600

#define LARGE_BYTES (4096 * MIB)
#define THREADS 1000
#define HEAPS 1000
#define USER 5001
#define LINKS 1000

static struct link *chain;

/* Lengthens the chain by links that are scanned whole, and cheap to make. */
static void grow_chain(size_t bytes, size_t link_bytes)
{
	for (size_t done = 0; done < bytes; done += link_bytes) {
		/* The library adds a byte. */
		struct link *link = gcheap_alloc(link_bytes - 1);

		REQUIRE(link);
		link->next = chain;
		link->rest = chain ? chain->rest + 1 : 0;
		chain = link;
	}
}

TEST(four_gib_live)
{
	struct gcheap_stats stats;

	grow_chain(LARGE_BYTES, 4 * KIB);
	collect();
	stats = heap_stats();
	TH_LOG("%llu cycles, %llu MiB of metadata, longest pause %llu ms", stats.cycles,
	       stats.metadata_bytes / MIB, stats.pause_max_ns / 1000000);
	EXPECT_GE(stats.live_bytes, LARGE_BYTES);
	EXPECT_EQ(LARGE_BYTES / (4 * KIB), list_length(chain));
}

static pthread_barrier_t all_built, all_collected;
static atomic_uint intact;

static void *hold_list(void *unused)
{
	struct link *list = new_list(LINKS);

	pthread_barrier_wait(&all_built);
	make_garbage(64 * KIB);
	pthread_barrier_wait(&all_collected);
	intact += list_length(list) == LINKS;
	return NULL;
}

static void run_threads(struct __test_metadata *_metadata, unsigned int flags)
{
	static pthread_t threads[THREADS];

	ASSERT_EQ(0, gcheap_init(flags));
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
	pthread_barrier_init(&all_built, NULL, THREADS + 1);
	pthread_barrier_init(&all_collected, NULL, THREADS + 1);
	for (int i = 0; i < THREADS; i++)
		threads[i] = start_thread(hold_list, NULL);

	pthread_barrier_wait(&all_built);
	for (int i = 0; i < 5; i++)
		collect();
	EXPECT_GE(heap_stats().caches, THREADS);
	pthread_barrier_wait(&all_collected);
	for (int i = 0; i < THREADS; i++)
		join_thread(threads[i]);
	EXPECT_EQ(THREADS, intact);
}

TEST(thousand_threads)
{
	run_threads(_metadata, 0);
}

TEST(thousand_threads_with_the_barrier)
{
	run_threads(_metadata, GCHEAP_WRITE_BARRIER);
}

static int churn(int socket, void *flags)
{
	struct link *list;

	become_user(USER);
	REQUIRE(!gcheap_init(*(unsigned int *)flags));
	REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
	REQUIRE(!gcheap_set(GCHEAP_SET_GCPERCENT, 5));
	list = new_list(LINKS);
	tell(socket);

	REQUIRE(hear(socket));
	make_garbage(MIB);
	collect();
	tell(socket);

	REQUIRE(hear(socket));
	return list_length(list) != LINKS || heap_stats().cycles < 3;
}

FIXTURE(crowded)
{
	char kthreads[16];
	struct stat device;
};

FIXTURE_SETUP(crowded)
{
	if (geteuid())
		SKIP(return, "only root can lower the limit");
	ASSERT_EQ(0, read_text(MAX_KTHREADS, self->kthreads, sizeof(self->kthreads)));
	/* On two CPUs, this goes as far as the default does on about 60. */
	ASSERT_EQ(0, write_text(MAX_KTHREADS, "256"));
	ASSERT_EQ(0, stat(DEVICE, &self->device));
	ASSERT_EQ(0, chmod(DEVICE, 0666));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2 * HEAPS, 2 * HEAPS }));
}

FIXTURE_TEARDOWN_PARENT(crowded)
{
	EXPECT_EQ(0, write_text(MAX_KTHREADS, self->kthreads));
	EXPECT_EQ(0, chmod(DEVICE, self->device.st_mode));
}

TEST_F(crowded, thousand_heaps_of_one_user)
{
	unsigned int modes[] = { 0, GCHEAP_WRITE_BARRIER, GCHEAP_STOP_THE_WORLD };
	struct peer owners[HEAPS];

	for (int i = 0; i < HEAPS; i++)
		owners[i] = peer_start(churn, &modes[i % ARRAY_SIZE(modes)]);
	for (int step = 0; step < 2; step++) {
		for (int i = 0; i < HEAPS; i++)
			ASSERT_TRUE(hear(owners[i].socket));
		for (int i = 0; i < HEAPS; i++)
			tell(owners[i].socket);
	}
	for (int i = 0; i < HEAPS; i++)
		EXPECT_EQ(0, wait_child(owners[i].pid));
	for (int i = 0; i < HEAPS; i++)
		ASSERT_TRUE(WAIT_FOR(peer_heap_is_gone(owners[i].pid)));
}

struct cost {
	double scanned;
	double metadata;
};

static struct cost cycle_cost(void)
{
	uint64_t before = heap_stats().scanned_bytes;

	collect();
	return (struct cost){ heap_stats().scanned_bytes - before, heap_stats().metadata_bytes };
}

TEST(ten_times_the_heap_costs_ten_times_as_much)
{
	const size_t bytes = 64 * MIB, link_bytes = 128;
	struct cost small, large;

	start_manual_heap(0);
	grow_chain(bytes, link_bytes);
	small = cycle_cost();
	grow_chain(9 * bytes, link_bytes);
	large = cycle_cost();

	TH_LOG("%.2f times the scanning, %.2f times the metadata", large.scanned / small.scanned,
	       large.metadata / small.metadata);
	EXPECT_TRUE(large.scanned > 9 * small.scanned && large.scanned < 11 * small.scanned);
	/* Some of it is fixed, and the page table grows in steps. */
	EXPECT_TRUE(large.metadata > 7 * small.metadata && large.metadata < 11 * small.metadata);
}

TEST_HARNESS_MAIN
