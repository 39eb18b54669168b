// SPDX-License-Identifier: GPL-2.0
/*
 * Memory that the program no longer uses goes back to the system.
 */
#include "harness.h"

#define HEAP_BYTES (48 * MIB)
#define BLOCK_BYTES (16 * KIB)

static void **blocks;

static void *grow(void *unused)
{
	blocks = new_blocks(HEAP_BYTES / BLOCK_BYTES, BLOCK_BYTES);
	return NULL;
}

FIXTURE(dropped_heap)
{
	size_t rss_before;
};

FIXTURE_SETUP(dropped_heap)
{
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 100));
	self->rss_before = rss_bytes();
	in_thread(grow, NULL);
	collect();
	ASSERT_GT(rss_bytes(), self->rss_before + HEAP_BYTES * 3 / 4);
	store_hidden((void **)&blocks, hide(NULL), 0);
}

FIXTURE_TEARDOWN(dropped_heap)
{
}

TEST_F(dropped_heap, is_returned_in_the_background)
{
	collect();
	EXPECT_TRUE(WAIT_FOR(rss_bytes() < self->rss_before + HEAP_BYTES / 2));
	EXPECT_GT(heap_stats().released_bytes, 0);
}

TEST_F(dropped_heap, is_returned_at_once_on_request)
{
	char *object;

	ASSERT_EQ(0, gcheap_release());
	EXPECT_LT(rss_bytes(), self->rss_before + 4 * MIB);
	EXPECT_LT(heap_stats().resident_bytes, 2 * MIB);
	EXPECT_GE(heap_stats().released_bytes, HEAP_BYTES);

	object = gcheap_alloc_noscan(4 * MIB);
	ASSERT_NE(NULL, object);
	EXPECT_TRUE(is_filled(object, 0, 4 * MIB));
}

TEST_HARNESS_MAIN
