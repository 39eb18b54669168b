// SPDX-License-Identifier: GPL-2.0
/*
 * The goal heeds the machine's available memory.
 *
 * guest: MEM=512M
 */
#include "harness.h"
#include "load.h"

static void *blocks[512];

static void renew(size_t index)
{
	blocks[index] = gcheap_alloc_noscan(MIB);
	REQUIRE(blocks[index]);
	for (size_t offset = 0; offset < MIB; offset += PAGE_BYTES)
		((char *)blocks[index])[offset] = 1;
}

TEST(heap_that_cannot_double_collects_sooner)
{
	size_t available = available_bytes(), count = available / MIB * 7 / 10;

	ASSERT_LE(count, ARRAY_SIZE(blocks));
	for (size_t i = 0; i < count; i++)
		renew(i);
	collect();
	ASSERT_LT(heap_stats().goal_bytes, available);

	for (size_t i = 0; i < count; i++)
		renew(i);
	/* The limit is not a hard one, but running out of memory would have forced a cycle. */
	EXPECT_EQ(1, heap_stats().cycles_forced);
}

TEST(heap_that_is_far_from_it_has_no_limit)
{
	for (size_t i = 0; i < 16; i++)
		renew(i);
	collect();
	EXPECT_EQ(UINT64_MAX, heap_stats().limit_bytes);
}

TEST_HARNESS_MAIN
