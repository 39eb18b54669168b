// SPDX-License-Identifier: GPL-2.0
/*
 * Who sweeps, and how much. These run on one CPU and keep it busy, which leaves
 * the sweeper thread a small batch at each tick and the rest to the allocator.
 */
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define HEAP_BYTES (32 * MIB)
#define BLOCKS_PER_SPAN 4
#define SPANS (HEAP_BYTES / BLOCK_BYTES / BLOCKS_PER_SPAN)
#define MAX_REFILL_SWEEPS 32

FIXTURE(sweep)
{
	struct gcheap_stats built;
};

FIXTURE_SETUP(sweep)
{
	ASSERT_TRUE(use_cpus(1));
	start_manual_heap(GCHEAP_STOP_THE_WORLD);
	settle_kthreads();
	hold_blocks(HEAP_BYTES);
	self->built = heap_stats();
}

FIXTURE_TEARDOWN(sweep)
{
}

TEST_F(sweep, is_proportional_to_allocation)
{
	struct gcheap_stats stats;

	collect();
	set_setting(GCHEAP_SET_GCPERCENT, 10);
	mark_while_busy();
	stats = heap_stats();
	ASSERT_NE(NULL, gcheap_alloc_noscan((stats.trigger_bytes - stats.live_bytes) / 2));

	stats = heap_stats();
	TH_LOG("going half way to the trigger swept %llu of %lu spans", stats.swept_proportional,
	       SPANS);
	EXPECT_GT(stats.swept_proportional, SPANS / 8);
	EXPECT_LT(stats.swept_proportional, SPANS * 3 / 4);
}

TEST_F(sweep, ends_before_the_next_trigger)
{
	collect();
	set_setting(GCHEAP_SET_GCPERCENT, 2);
	churn_cycles(8);
	EXPECT_GT(heap_stats().swept_proportional, 0);
	EXPECT_EQ(0, heap_stats().swept_late);
}

TEST_F(sweep, reclaims_unmarked_spans_before_growing)
{
	struct gcheap_stats before, after;

	/* So far a goal leaves the allocation nothing to pay, and the scavenger idle. */
	set_setting(GCHEAP_SET_MIN_HEAP, 1024 * MIB);
	set_setting(GCHEAP_SET_GCPERCENT, 100);
	keep_blocks(HEAP_BYTES / 4);
	mark_while_busy();
	before = heap_stats();
	ASSERT_NE(NULL, gcheap_alloc_noscan(HEAP_BYTES / 2));
	after = heap_stats();

	EXPECT_GT(after.swept_reclaim, before.swept_reclaim);
	EXPECT_EQ(self->built.populated_bytes, after.populated_bytes);
	EXPECT_TRUE(held_blocks_are_intact());
}

TEST_F(sweep, refill_gives_up_on_full_spans)
{
	mark_while_busy();
	/* This thread has no run yet, so that is one refill. */
	ASSERT_NE(NULL, gcheap_alloc_noscan(BLOCK_BYTES));
	EXPECT_GT(heap_stats().swept_refill, 1);
	EXPECT_LE(heap_stats().swept_refill, MAX_REFILL_SWEEPS);
}

TEST(precise_pointer_to_a_free_object_is_reported)
{
	const size_t offset = 0;
	void **precise, **conservative, *object;

	start_manual_heap(0);
	precise = gcheap_alloc_typed(gcheap_type_new(sizeof(void *), &offset, 1), 1);
	conservative = gcheap_alloc(sizeof(void *));
	object = gcheap_alloc(64);
	ASSERT_EQ(0, gcheap_free(object));

	/* A word that may be a number is no evidence. */
	*conservative = object;
	collect();
	EXPECT_EQ(0, heap_stats().zombies);

	*precise = object;
	collect();
	EXPECT_GT(heap_stats().zombies, 0);
	EXPECT_EQ((uintptr_t)object, heap_stats().zombie_address);
	EXPECT_EQ(heap_stats().zombies, STATUS(faults));
	EXPECT_EQ(0, gcheap_size(object));
	gcheap_keep_alive(precise);
	gcheap_keep_alive(conservative);
}

TEST_HARNESS_MAIN
