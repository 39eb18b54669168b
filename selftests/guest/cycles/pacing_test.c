// SPDX-License-Identifier: GPL-2.0
/*
 * The pacer on a real heap: its goal, its trigger, and where the heap peaks.
 */
#include <sys/mman.h>

#include "harness.h"
#include "load.h"

#define TABLE_BYTES (8 * MIB)
/* 4 MiB of nodes. */
#define TREE_DEPTH 17
/* The pacer remembers this many cycles. */
#define WARM_UP_CYCLES 4
#define STEADY_CYCLES 6

TEST(goal_counts_the_live_heap_and_the_roots)
{
	static const int percents[] = { 10, 50, 100, 400 };
	void **root = mmap(NULL, TABLE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);
	struct gcheap_stats kept;

	ASSERT_NE(MAP_FAILED, root);
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	ASSERT_EQ(0, gcheap_add_root(root, TABLE_BYTES));
	fill_table(root, TABLE_BYTES);
	hold_blocks(4 * MIB);
	collect();
	kept = heap_stats();
	EXPECT_GE(kept.live_bytes, 4 * MIB);
	EXPECT_GE(kept.root_bytes, TABLE_BYTES);

	for (int i = 0; i < ARRAY_SIZE(percents); i++) {
		set_setting(GCHEAP_SET_GCPERCENT, percents[i]);
		EXPECT_EQ(kept.live_bytes + (kept.live_bytes + kept.root_bytes) * percents[i] / 100,
			  heap_stats().goal_bytes);
	}
}

/* After a cycle that saw so much allocated: how far to the goal the trigger is, in percent. */
static double trigger_after_allocating(size_t bytes)
{
	struct gcheap_stats stats;

	set_setting(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	hold_after_scanning(TABLE_BYTES);
	REQUIRE(gcheap_alloc_noscan(bytes));
	finish_marking();
	set_setting(GCHEAP_SET_GCPERCENT, 100);
	stats = heap_stats();
	return 100.0 * (stats.trigger_bytes - stats.heap_bytes) /
	       (stats.goal_bytes - stats.heap_bytes);
}

TEST(trigger_follows_the_ratio_of_allocation_to_marking)
{
	double slow, fast;
	void **table;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	table = new_table(TABLE_BYTES);
	slow = trigger_after_allocating(64 * KIB);
	fast = trigger_after_allocating(TABLE_BYTES);
	gcheap_keep_alive(table);

	TH_LOG("trigger at %.0f%% of the way after slow allocation, %.0f%% after fast", slow, fast);
	EXPECT_TRUE(slow > 90 && slow < 95.1);
	EXPECT_TRUE(fast > 69.9 && fast < 70.1);
}

FIXTURE(steady)
{
	struct tree *tree;
};

FIXTURE_VARIANT(steady)
{
	unsigned int flags;
	int gcpercent;
};

FIXTURE_VARIANT_ADD(steady, barrier_50)
{
	.flags = GCHEAP_WRITE_BARRIER,
	.gcpercent = 50,
};

FIXTURE_VARIANT_ADD(steady, barrier_100)
{
	.flags = GCHEAP_WRITE_BARRIER,
	.gcpercent = 100,
};

FIXTURE_VARIANT_ADD(steady, barrier_400)
{
	.flags = GCHEAP_WRITE_BARRIER,
	.gcpercent = 400,
};

FIXTURE_VARIANT_ADD(steady, plain_100)
{
	.gcpercent = 100,
};

FIXTURE_SETUP(steady)
{
	ASSERT_EQ(0, gcheap_init(variant->flags));
	set_setting(GCHEAP_SET_GCPERCENT, variant->gcpercent);
	self->tree = new_tree(TREE_DEPTH);
}

FIXTURE_TEARDOWN(steady)
{
}

TEST_F(steady, heap_peaks_near_its_goal)
{
	uint64_t first, lowest = UINT64_MAX, highest = 0;

	churn_cycles(WARM_UP_CYCLES);
	first = STATUS(cycles_marked) + 1;
	churn_cycles(STEADY_CYCLES);

	for (int i = 0; i < STEADY_CYCLES; i++) {
		struct gcheap_cycle cycle = cycle_record(first + i);
		uint64_t permille = 1000 * cycle.end_bytes / cycle.goal_bytes;

		EXPECT_EQ(GCHEAP_CAUSE_GROWTH, cycle.cause);
		lowest = permille < lowest ? permille : lowest;
		highest = permille > highest ? permille : highest;
	}
	TH_LOG("cycles ended at %.1f%% to %.1f%% of their goals", lowest / 10.0, highest / 10.0);
	EXPECT_GE(highest, 900);
	EXPECT_LE(highest, 1100);
	EXPECT_EQ((1 << TREE_DEPTH) - 1, tree_size(self->tree));
}

TEST_HARNESS_MAIN
