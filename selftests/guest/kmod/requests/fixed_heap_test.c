// SPDX-License-Identifier: GPL-2.0
/*
 * A heap that is mapped whole, at offset 0, behaves as it did when it was the only kind.
 */
#include "harness.h"
#include "pages.h"
#include "raw.h"

#define OBJECT_BYTES (4 * MIB)

static struct raw_heap heap;

static char *allocate(void)
{
	struct gcheap_alloc request = { .size = OBJECT_BYTES, .layout = GCHEAP_LAYOUT_SCAN };

	REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_ALLOC, &request));
	return (char *)request.address;
}

static int adopt_and_write(void *argument)
{
	char *object = argument;

	heap.fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	REQUIRE(heap.fd >= 0 && *object == 1);
	*object = 2;
	*allocate() = 2;
	return ioctl(heap.fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}) || *object != 2;
}

TEST(is_one_area_and_backed_at_once)
{
	size_t before = rss_bytes();
	char *object;

	heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	object = allocate();
	EXPECT_GT(rss_bytes(), before + OBJECT_BYTES / 2);
	EXPECT_ERRNO(EINVAL, mprotect(object, PAGE_BYTES, PROT_NONE));
	EXPECT_ERRNO(EINVAL, munmap(object, PAGE_BYTES));
	EXPECT_EQ(0, munmap(heap.base, heap.size));
	EXPECT_ERRNO(ENXIO, ioctl(heap.fd, GCHEAP_IOC_STATS, &(struct gcheap_stats){}));
}

TEST(goes_to_a_child)
{
	char *object;

	heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	object = allocate();
	*object = 1;
	EXPECT_EQ(0, wait_child(start_child(adopt_and_write, object)));
	EXPECT_EQ(0, ioctl(heap.fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	EXPECT_EQ(1, *object);
}

TEST_HARNESS_MAIN
