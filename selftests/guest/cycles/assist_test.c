// SPDX-License-Identifier: GPL-2.0
/*
 * How a thread pays for allocating while a cycle marks.
 */
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define TABLE_BYTES (8 * MIB)
#define GREED_BYTES (32 * MIB)
#define MAX_CYCLES 1000

static atomic_bool greed_sated;

FIXTURE(assist)
{
	void **table;
};

/* With one CPU, the workers have a quarter of it and no more. */
FIXTURE_SETUP(assist)
{
	ASSERT_TRUE(use_cpus(1));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	self->table = new_table(TABLE_BYTES);
	settle_kthreads();
	set_setting(GCHEAP_SET_GCPERCENT, 100);
}

FIXTURE_TEARDOWN(assist)
{
	gcheap_keep_alive(self->table);
}

TEST_F(assist, none_outside_a_cycle)
{
	struct gcheap_stats stats;

	make_garbage(TABLE_BYTES / 4);
	stats = heap_stats();
	EXPECT_EQ(1, STATUS(cycles_started));
	EXPECT_EQ(0, stats.assists + stats.assist_steals + stats.assist_parks);
}

TEST_F(assist, pays_in_scan_work)
{
	struct gcheap_stats stats;

	set_setting(GCHEAP_SET_GCPERCENT, 10);
	churn_cycles(4);
	/* On a real processor, a worker can scan the whole table in one turn. */
	while (on_process_engine() && !heap_stats().assists && STATUS(cycles_marked) < MAX_CYCLES)
		churn_cycles(1);
	stats = heap_stats();
	TH_LOG("%llu assists took %llu ms, the workers %llu ms", stats.assists,
	       stats.assist_ns / 1000000, stats.fractional_ns / 1000000);
	EXPECT_GT(stats.assists, 0);
	EXPECT_GT(stats.assist_ns, 0);
}

TEST_F(assist, steals_background_credit_first)
{
	struct gcheap_stats stats;

	/* Whatever is left to scan, the credit covers so small a debt. */
	hold_after_scanning(TABLE_BYTES / 4);
	make_garbage(128 * KIB);
	stats = heap_stats();
	finish_marking();

	EXPECT_GT(stats.assist_steals, 0);
	EXPECT_EQ(0, stats.assists);
	EXPECT_EQ(0, stats.assist_parks);
}

static void *be_greedy(void *unused)
{
	make_garbage(GREED_BYTES);
	greed_sated = true;
	return NULL;
}

/*
 * The credit would pay for all of it at the ratio that the cycle starts with, so
 * the thread parks only because the ratio rises as the room runs out.
 */
static pthread_t park_a_thread(void)
{
	pthread_t thread;

	hold_after_scanning(TABLE_BYTES);
	thread = start_thread(be_greedy, NULL);
	REQUIRE(WAIT_FOR(greed_sated || heap_stats().assist_parks));
	return thread;
}

TEST_F(assist, parks_until_the_cycle_ends)
{
	pthread_t thread = park_a_thread();
	struct gcheap_stats stats;

	/* Time in which a thread that was not held would allocate on. */
	usleep(200 * 1000);
	stats = heap_stats();
	EXPECT_FALSE(greed_sated);
	EXPECT_GT(stats.heap_bytes, stats.goal_bytes * 9 / 10);
	EXPECT_LT(stats.heap_bytes, stats.goal_bytes * 5 / 4);

	finish_marking();
	ASSERT_TRUE(WAIT_FOR(greed_sated));
	join_thread(thread);
}

TEST_F(assist, disabling_releases_a_parked_thread)
{
	pthread_t thread = park_a_thread();

	EXPECT_FALSE(greed_sated);
	ASSERT_EQ(0, gcheap_disable());
	ASSERT_TRUE(WAIT_FOR(greed_sated));
	EXPECT_EQ(GCHEAP_PHASE_MARK, STATUS(phase));
	join_thread(thread);
}

TEST_HARNESS_MAIN
