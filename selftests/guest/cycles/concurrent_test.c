// SPDX-License-Identifier: GPL-2.0
/*
 * What a program can do while marking is under way.
 */
#include "harness.h"

/* A list is marked one link after another, however many workers there are. */
#define LINKS (256 * 1024)
#define TREE_DEPTH 8
#define TREE_NODES ((1 << TREE_DEPTH) - 1)

/* Returns how many trees were built wholly within the mark phase of one new cycle. */
static unsigned int trees_built_while_marking(void)
{
	uint64_t cycle = STATUS(cycles_started) + 1;
	unsigned int trees = 0;

	REQUIRE(!gcheap_collect_start());
	while (STATUS(cycles_marked) < cycle) {
		allow_pause();
		if (STATUS(phase) != GCHEAP_PHASE_MARK)
			continue;
		REQUIRE(tree_size(new_tree(TREE_DEPTH)) == TREE_NODES);
		trees += STATUS(phase) == GCHEAP_PHASE_MARK && STATUS(cycles_started) == cycle;
	}
	return trees;
}

TEST(program_runs_while_marking)
{
	unsigned int trees = 0;
	struct link *list;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	list = new_list(LINKS);
	/* The scheduler may keep this thread off the processor for any one cycle. */
	for (int i = 0; i < 5; i++)
		trees += trees_built_while_marking();
	EXPECT_GT(trees, 0);
	EXPECT_GT(heap_stats().mark_wall_ns, 0);
	EXPECT_EQ(LINKS, list_length(list));
}

TEST(stopped_program_never_sees_marking)
{
	unsigned int sightings = 0;
	struct link *list;

	start_manual_heap(GCHEAP_STOP_THE_WORLD);
	list = new_list(LINKS);
	for (uint64_t cycle = 1; cycle <= 5; cycle++) {
		ASSERT_EQ(0, gcheap_collect_start());
		while (STATUS(cycles_marked) < cycle) {
			allow_pause();
			sightings += STATUS(phase) == GCHEAP_PHASE_MARK;
		}
	}
	EXPECT_EQ(0, sightings);
	EXPECT_EQ(LINKS, list_length(list));
}

TEST(barrier_is_on_only_while_marking)
{
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	EXPECT_EQ(0, STATUS(barrier));
	hold_marking();
	EXPECT_NE(0, STATUS(barrier));
	finish_marking();
	EXPECT_EQ(0, STATUS(barrier));
	EXPECT_EQ(GCHEAP_PHASE_IDLE, STATUS(phase));
}

TEST(objects_allocated_while_marking_survive_that_cycle)
{
	struct hidden before, small, large;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	before = new_hidden(64);
	hold_marking();
	small = new_hidden(64);
	large = new_hidden(MIB);
	finish_marking();

	ASSERT_TRUE(WAIT_FOR(!is_alive(before)));
	EXPECT_GE(heap_stats().heap_bytes, MIB + 64);
	EXPECT_TRUE(is_alive(small));
	EXPECT_TRUE(is_alive(large));
	collect();
	EXPECT_FALSE(is_alive(small));
	EXPECT_FALSE(is_alive(large));
}

/* Whether a store of @value over @old_value goes into this thread's log. */
static bool is_logged(void *old_value, void *value)
{
	static void *slot;
	uint64_t head;

	slot = old_value;
	heap_request(GCHEAP_IOC_FLUSH, &(struct gcheap_flush){});
	head = gcheap_thread_cache->log_head;
	gcheap_store(&slot, value);
	return gcheap_thread_cache->log_head != head;
}

TEST(barrier_skips_only_a_first_store_of_this_cycles_object)
{
	void *older, *newer;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	older = gcheap_alloc(24);
	hold_marking();
	newer = gcheap_alloc(100);
	EXPECT_FALSE(is_logged(NULL, newer));
	EXPECT_TRUE(is_logged(older, newer));
	EXPECT_TRUE(is_logged(NULL, older));
	finish_cycle();

	hold_marking();
	EXPECT_TRUE(is_logged(NULL, newer));
	finish_cycle();
}

TEST_HARNESS_MAIN
