// SPDX-License-Identifier: GPL-2.0
/*
 * A heap takes as many roots, layouts and classes as <linux/gcheap.h> says, refuses
 * the next without running a cycle, and still works.
 *
 * guest: KERNEL=6.12
 * suite: slow
 */
#include "harness.h"
#include "raw.h"

FIXTURE(full)
{
	struct raw_heap heap;
};

FIXTURE_SETUP(full)
{
	self->heap = raw_start(GCHEAP_SIZE_DEFAULT);
}

FIXTURE_TEARDOWN(full)
{
}

static void expect_refusal(struct __test_metadata *_metadata, const struct raw_heap *heap,
			   unsigned long request, void *argument)
{
	uint64_t forced = raw_stats(heap).cycles_forced;

	EXPECT_ERRNO(ENOSPC, ioctl(heap->fd, request, argument));
	EXPECT_EQ(forced, raw_stats(heap).cycles_forced);
	EXPECT_EQ(0, ioctl(heap->fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
}

TEST_F(full, of_roots)
{
	static void *slots[GCHEAP_MAX_ROOTS];
	struct gcheap_root root = { .length = sizeof(*slots) };
	int fd = self->heap.fd;

	for (size_t i = 0; i < GCHEAP_MAX_ROOTS; i++) {
		root.start = (uintptr_t)&slots[i];
		REQUIRE(!ioctl(fd, GCHEAP_IOC_ROOT_ADD, &root));
	}
	expect_refusal(_metadata, &self->heap, GCHEAP_IOC_ROOT_ADD, &root);
	EXPECT_EQ(0, ioctl(fd, GCHEAP_IOC_ROOT_REMOVE, &root));
	EXPECT_EQ(0, ioctl(fd, GCHEAP_IOC_ROOT_ADD, &root));
}

static const __u64 no_pointers;

TEST_F(full, of_layouts)
{
	struct gcheap_layout_add layout = { .map = (uintptr_t)&no_pointers, .words = 1 };

	for (size_t i = 0; i < GCHEAP_MAX_LAYOUTS; i++)
		REQUIRE(!ioctl(self->heap.fd, GCHEAP_IOC_LAYOUT_ADD, &layout));
	expect_refusal(_metadata, &self->heap, GCHEAP_IOC_LAYOUT_ADD, &layout);
}

TEST_F(full, of_classes)
{
	const unsigned int sizes = 64;
	struct gcheap_layout_add layout = { .map = (uintptr_t)&no_pointers, .words = 1 };
	__u64 map[GCHEAP_REFILL_MAX / 64];
	struct gcheap_refill refill = { .map = (uintptr_t)map };
	int fd = self->heap.fd;

	raw_cache(&self->heap);
	for (size_t i = 0; i < GCHEAP_MAX_CLASSES; i++) {
		if (!(i % sizes))
			REQUIRE(!ioctl(fd, GCHEAP_IOC_LAYOUT_ADD, &layout));
		refill.layout = layout.layout;
		refill.size = (i % sizes + 1) * GCHEAP_GRANULE;
		REQUIRE(!ioctl(fd, GCHEAP_IOC_REFILL, &refill));
		/* Spans that are handed back unused start no cycle. */
		if (!(i % 1024))
			REQUIRE(!ioctl(fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	}
	refill.size += GCHEAP_GRANULE;
	expect_refusal(_metadata, &self->heap, GCHEAP_IOC_REFILL, &refill);
	refill.size = GCHEAP_GRANULE;
	EXPECT_EQ(0, ioctl(fd, GCHEAP_IOC_REFILL, &refill));
}

TEST_HARNESS_MAIN
