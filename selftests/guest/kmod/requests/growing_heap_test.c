// SPDX-License-Identifier: GPL-2.0
/*
 * A heap that grows, through the device alone: its areas, and who pays for its pages.
 */
#include <sys/syscall.h>

#include "cgroup.h"
#include "harness.h"
#include "pages.h"
#include "request.h"

#define SIZE (4 * GCHEAP_SIZE_UNIT)
#define OBJECT_BYTES (8 * MIB)
/* Far from anything else, and from each other. */
#define LOW_PLACE ((char *)(0x42UL << 40))
#define HIGH_PLACE ((char *)(0x43UL << 40))

static struct raw_heap heap;

static void *map_growing(int fd, void *place, size_t length, uint64_t size)
{
	return mmap(place, length, PROT_DATA, MAP_SHARED | MAP_FIXED_NOREPLACE, fd,
		    GCHEAP_GROW_OFFSET + size);
}

static void start_at(char *place)
{
	heap = (struct raw_heap){ .fd = raw_open(), .base = place, .size = SIZE };
	REQUIRE(map_growing(heap.fd, place, PAGE_BYTES, SIZE) == place);
	REQUIRE(!request_issue(&heap, GCHEAP_IOC_START, &(struct gcheap_start){}));
	REQUIRE(!request_set(&heap, GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF));
}

static char *allocate(void)
{
	struct gcheap_alloc alloc = { .size = OBJECT_BYTES,
				      .layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE };

	return ioctl(heap.fd, GCHEAP_IOC_ALLOC, &alloc) ? NULL : (char *)alloc.address;
}

static int collect_now(void)
{
	return request_issue(&heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){});
}

TEST(bad_mappings_are_refused)
{
	const uint64_t sizes[] = { 0, PAGE_BYTES, SIZE + PAGE_BYTES, GCHEAP_SIZE_MAX + SIZE };
	int fd = raw_open();

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		EXPECT_ERRNO(EINVAL, (long)map_growing(fd, LOW_PLACE, PAGE_BYTES, sizes[i]));
	EXPECT_ERRNO(EINVAL, (long)map_growing(fd, LOW_PLACE, 2 * PAGE_BYTES, SIZE));
	start_at(LOW_PLACE);
	EXPECT_ERRNO(EBUSY, (long)map_growing(fd, HIGH_PLACE, PAGE_BYTES, SIZE));
}

TEST(another_mapping_in_the_way_is_left_alone)
{
	char *other = LOW_PLACE + OBJECT_BYTES / 2;

	ASSERT_EQ(other, mmap(other, PAGE_BYTES, PROT_DATA,
			      MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0));
	*other = 1;
	start_at(LOW_PLACE);
	EXPECT_EQ(NULL, allocate());
	EXPECT_EQ(ENOMEM, errno);
	EXPECT_EQ(1, *other);

	ASSERT_EQ(0, munmap(other, PAGE_BYTES));
	EXPECT_NE(NULL, allocate());
}

TEST(lives_until_its_last_area_goes)
{
	char *object;

	start_at(LOW_PLACE);
	object = allocate();
	ASSERT_NE(NULL, object);
	*object = 1;
	EXPECT_ERRNO(EINVAL, (long)mremap(object, PAGE_BYTES, PAGE_BYTES,
					  MREMAP_MAYMOVE | MREMAP_FIXED, HIGH_PLACE));
	ASSERT_EQ(0, munmap(heap.base, object - heap.base));
	ASSERT_EQ(0, munmap(object + PAGE_BYTES, SIZE));
	EXPECT_EQ(0, collect_now());
	EXPECT_EQ(1, *object);

	ASSERT_EQ(0, munmap(object, PAGE_BYTES));
	EXPECT_EQ(ENXIO, collect_now());
}

static void *desert_upcall(void *unused)
{
	struct gcheap_object object;
	struct gcheap_upcall upcall = { .objects = (uintptr_t)&object, .capacity = 1 };

	REQUIRE(!request_issue(&heap, GCHEAP_IOC_UPCALL, &upcall));
	syscall(SYS_exit, 0);
	return NULL;
}

static int use_only_the_new_heap(void *old_object)
{
	char *object;

	heap.fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	REQUIRE(heap.fd >= 0 && !can_read(old_object));
	object = allocate();
	return !object || !can_write(object + OBJECT_BYTES - 1);
}

/* Reads an object that is still its parent's too, and then has its own heap die. */
static int outlive_heap_and_fork(void *object)
{
	heap.fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	REQUIRE(heap.fd >= 0 && *(volatile char *)object == 1);
	REQUIRE(!request_set(&heap, GCHEAP_SET_ROOT_UPCALL, 1));
	start_thread(desert_upcall, NULL);
	REQUIRE(collect_now() == ENXIO);

	REQUIRE(!madvise(object, PAGE_BYTES, MADV_KEEPONFORK));
	start_at(LOW_PLACE);
	return wait_child(start_child(use_only_the_new_heap, object));
}

TEST(areas_of_a_dead_heap_give_a_child_nothing)
{
	char *object;

	start_at(HIGH_PLACE);
	object = allocate();
	ASSERT_NE(NULL, object);
	*object = 1;
	EXPECT_EQ(0, wait_child(start_child(outlive_heap_and_fork, object)));
	EXPECT_EQ(1, *object);
}

FIXTURE(cgroup)
{
	struct cgroup group;
};

FIXTURE_SETUP(cgroup)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
}

FIXTURE_TEARDOWN_PARENT(cgroup)
{
	cgroup_remove(&self->group);
}

TEST_F(cgroup, pays_for_what_markers_touch)
{
	struct gcheap_root root = { .length = OBJECT_BYTES };
	size_t resident, charged;

	start_at(LOW_PLACE);
	root.start = (uintptr_t)allocate();
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_ROOT_ADD, &root));
	resident = rss_bytes();
	charged = cgroup_read(&self->group, "memory.current", NULL);
	ASSERT_EQ(0, collect_now());
	EXPECT_GT(cgroup_read(&self->group, "memory.current", NULL) + MIB,
		  charged + rss_bytes() - resident);
}

TEST_HARNESS_MAIN
