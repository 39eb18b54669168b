// SPDX-License-Identifier: GPL-2.0
/*
 * Most of the machine is in ZONE_MOVABLE, where a heap's pages cannot be.
 *
 * guest: KERNEL=6.12 MEM=1G APPEND=kernelcore=256M
 */
#include "harness.h"
#include "load.h"

#define KERNEL_BYTES (256 * MIB)

static char *blocks[KERNEL_BYTES / MIB];

static bool renew(size_t index)
{
	blocks[index] = gcheap_alloc_noscan(MIB);
	for (size_t offset = 0; blocks[index] && offset < MIB; offset += PAGE_BYTES)
		blocks[index][offset] = 1;
	return blocks[index];
}

TEST(allocation_fails_while_the_kernel_still_has_room)
{
	size_t count = 0;

	while (count < ARRAY_SIZE(blocks) && renew(count))
		count++;
	EXPECT_EQ(ENOMEM, errno);
	TH_LOG("%zu MiB fitted", count);
	EXPECT_GT(count * MIB, KERNEL_BYTES / 3);
	EXPECT_LT(heap_stats().limit_bytes, KERNEL_BYTES);
	EXPECT_LT(heap_stats().goal_bytes, KERNEL_BYTES);

	/* This takes page tables, which come from the zones that the heap has filled. */
	ASSERT_NE(MAP_FAILED, mmap(NULL, 64 * MIB, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0));

	explicit_bzero(blocks + count * 2 / 3, (count - count * 2 / 3) * sizeof(*blocks));
	for (size_t i = 0; i < count * 2 / 3; i++)
		ASSERT_TRUE(renew(i));
}

TEST(object_larger_than_those_zones_is_refused_at_once)
{
	EXPECT_ERRNO(ENOMEM, gcheap_alloc_noscan(2 * KERNEL_BYTES) ? 0 : -1);
	EXPECT_EQ(0, heap_stats().cycles);
}

TEST_HARNESS_MAIN
