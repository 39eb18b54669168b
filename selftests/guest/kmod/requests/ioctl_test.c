// SPDX-License-Identifier: GPL-2.0
/*
 * The device without the library: one life cycle, and requests made in the wrong
 * state. bad_request_test.c has those that are malformed.
 */
#include <linux/userfaultfd.h>
#include <sys/syscall.h>

#include "harness.h"
#include "raw.h"

#define HEAP_SIZE (4 * GCHEAP_SIZE_UNIT)
#define OBJECT_SIZE 64
/* UFFD_FEATURE_WP_ASYNC, which lets userfaultfd watch any mapping. */
#define WATCH_ANYTHING (1 << 15)

/* Issues a request whose argument has the given fields, and zeros elsewhere. */
#define REQUEST(fd, name, type, ...) \
	ioctl(fd, GCHEAP_IOC_##name, &(struct gcheap_##type){ __VA_ARGS__ })

static int map_result(int fd, size_t size)
{
	return raw_map(fd, size) == MAP_FAILED ? -1 : 0;
}

struct pair {
	struct raw_heap heap;
	void *kept;
	struct hidden dropped;
};

/* Keeps a small object that refers to a large one, and drops another small one. */
static void *allocate_objects(void *argument)
{
	struct pair *pair = argument;
	struct gcheap_run *run = &raw_cache(&pair->heap)->runs[0];
	struct gcheap_alloc large = { .size = MIB, .layout = GCHEAP_LAYOUT_NOSCAN };
	__u64 map[GCHEAP_REFILL_MAX / 64];
	int fd = pair->heap.fd;

	REQUIRE(!REQUEST(fd, REFILL, refill, .size = OBJECT_SIZE, .map = (uintptr_t)map));
	REQUIRE(run->limit - run->cursor >= 2 * OBJECT_SIZE);
	pair->kept = (void *)run->cursor;
	pair->dropped = hide((char *)pair->kept + OBJECT_SIZE);
	run->cursor += 2 * OBJECT_SIZE;

	REQUIRE(!ioctl(fd, GCHEAP_IOC_ALLOC, &large));
	*(__u64 *)pair->kept = large.address;
	REQUIRE(!ioctl(fd, GCHEAP_IOC_CACHE_DESTROY));
	return NULL;
}

TEST(life_cycle)
{
	struct pair pair = { .heap = raw_start(HEAP_SIZE) };
	const struct gcheap_status *status = (void *)pair.heap.base;
	struct gcheap_collect collect = {};
	struct gcheap_query query = {};
	struct gcheap_info info;
	int fd = pair.heap.fd;

	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_INFO, &info));
	EXPECT_EQ((uintptr_t)pair.heap.base, info.base);
	EXPECT_EQ(HEAP_SIZE, info.size);

	in_thread(allocate_objects, &pair);
	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_COLLECT, &collect));
	EXPECT_EQ(1, collect.cycle);
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_EQ(MIB + OBJECT_SIZE, raw_stats(&pair.heap).live_bytes);

	query.address = *(__u64 *)pair.kept + MIB / 2;
	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_QUERY, &query));
	EXPECT_EQ(*(__u64 *)pair.kept, query.base);
	EXPECT_EQ(MIB, query.size);
	EXPECT_EQ(GCHEAP_LAYOUT_NOSCAN, query.layout);
	EXPECT_EQ(0, query.state);
	EXPECT_ERRNO(ENOENT, REQUEST(fd, QUERY, query, .address = (uintptr_t)reveal(pair.dropped)));

	ASSERT_EQ(0, munmap(pair.heap.base, HEAP_SIZE));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, COLLECT, collect));
	EXPECT_EQ(0, close(fd));
}

TEST(requests_need_a_started_heap)
{
	struct gcheap_info info;
	int fd = raw_open();

	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_INFO, &info));
	EXPECT_EQ(0, info.base);
	EXPECT_ERRNO(ENXIO, REQUEST(fd, START, start));
	ASSERT_EQ(0, map_result(fd, HEAP_SIZE));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, COLLECT, collect));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, STEP, step, .capacity = 1));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, GUARD, guard, .address = 8, .size = 8));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, WALK, walk, .capacity = 1));
	EXPECT_ERRNO(ENXIO, REQUEST(fd, SUSPEND, suspend));
	EXPECT_ERRNO(EINVAL, REQUEST(fd, START, start, .flags = 1));
	EXPECT_EQ(0, REQUEST(fd, START, start));
	EXPECT_ERRNO(EBUSY, REQUEST(fd, START, start));
}

TEST(bad_mappings_are_refused)
{
	const int rw = PROT_READ | PROT_WRITE;
	int fd = raw_open();

	EXPECT_ERRNO(EINVAL, map_result(fd, GCHEAP_SIZE_UNIT + PAGE_BYTES));
	EXPECT_ERRNO(EINVAL, map_result(fd, GCHEAP_SIZE_MAX + GCHEAP_SIZE_UNIT));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, HEAP_SIZE, rw, MAP_PRIVATE, fd, 0));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, HEAP_SIZE, rw, MAP_SHARED, fd, PAGE_BYTES));
	EXPECT_EQ(0, map_result(fd, HEAP_SIZE));
}

TEST_SIGNAL(unused_pages_raise_sigbus, SIGBUS)
{
	struct raw_heap heap = raw_start(HEAP_SIZE);

	*(volatile char *)(heap.base + HEAP_SIZE / 2) = 1;
}

static int watching_userfaultfd(void)
{
	struct uffdio_api api = { .api = UFFD_API, .features = WATCH_ANYTHING };
	int fd = syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);

	return ioctl(fd, UFFDIO_API, &api) ? -1 : fd;
}

static int touch_protected_page(void *unused)
{
	struct gcheap_alloc alloc = { .size = PAGE_BYTES };
	struct raw_heap heap = raw_start(HEAP_SIZE);
	struct uffdio_register watch = { .range = { (uintptr_t)heap.base, heap.size },
					 .mode = UFFDIO_REGISTER_MODE_WP };
	struct uffdio_writeprotect protect = { watch.range, UFFDIO_WRITEPROTECT_MODE_WP };
	int fd = watching_userfaultfd();

	REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_ALLOC, &alloc));
	REQUIRE(!madvise(heap.base, heap.size, MADV_DONTNEED));
	if (ioctl(fd, UFFDIO_REGISTER, &watch))
		return errno;
	REQUIRE(!ioctl(fd, UFFDIO_WRITEPROTECT, &protect));
	return __atomic_load_n((char *)alloc.address, __ATOMIC_RELAXED);
}

/* The page cannot be mapped over userfaultfd's marker, so the fault must not be retried. */
TEST(page_under_a_userfaultfd_marker_raises_sigbus)
{
	int status = wait_child(start_child(touch_protected_page, NULL));

	if (status == EBADF || status == EINVAL)
		SKIP(return, "this kernel's userfaultfd cannot watch a device");
	EXPECT_EQ(128 + SIGBUS, status);
}

FIXTURE(started)
{
	struct raw_heap heap;
	int fd;
};

FIXTURE_SETUP(started)
{
	self->heap = raw_start(HEAP_SIZE);
	self->fd = self->heap.fd;
}

FIXTURE_TEARDOWN(started)
{
}

TEST_F(started, one_heap_per_address_space)
{
	struct gcheap_info info;
	int other = raw_open();

	EXPECT_ERRNO(EBUSY, map_result(self->fd, HEAP_SIZE));
	EXPECT_ERRNO(EBUSY, map_result(other, HEAP_SIZE));
	ASSERT_EQ(0, ioctl(other, GCHEAP_IOC_INFO, &info));
	EXPECT_EQ((uintptr_t)self->heap.base, info.base);
}

TEST_F(started, heap_outlives_its_descriptor)
{
	struct gcheap_alloc alloc = { .size = PAGE_BYTES };

	ASSERT_EQ(0, ioctl(self->fd, GCHEAP_IOC_ALLOC, &alloc));
	ASSERT_EQ(0, close(self->fd));
	self->fd = raw_open();
	EXPECT_EQ(0, REQUEST(self->fd, COLLECT, collect));
	EXPECT_EQ(0, REQUEST(self->fd, QUERY, query, .address = alloc.address));
}

TEST_F(started, mapping_cannot_be_split_or_resized)
{
	char *base = self->heap.base;

	EXPECT_EQ(-1, munmap(base + HEAP_SIZE / 2, HEAP_SIZE / 2));
	EXPECT_EQ(MAP_FAILED, mremap(base, HEAP_SIZE, 2 * HEAP_SIZE, MREMAP_MAYMOVE));
	EXPECT_EQ(0, REQUEST(self->fd, COLLECT, collect));
}

static int collect_through(void *fd)
{
	return REQUEST(*(int *)fd, COLLECT, collect) ? errno : 0;
}

TEST_F(started, inherited_descriptor_is_refused)
{
	EXPECT_EQ(EPERM, wait_child(start_child(collect_through, &self->fd)));
}

TEST_F(started, cache_refusals)
{
	__u64 words[GCHEAP_REFILL_MAX / 64];
	struct gcheap_refill refill = { .size = OBJECT_SIZE, .map = (uintptr_t)words };

	EXPECT_ERRNO(ENOENT, ioctl(self->fd, GCHEAP_IOC_CACHE_DESTROY));
	EXPECT_ERRNO(ENOENT, ioctl(self->fd, GCHEAP_IOC_REFILL, &refill));
	raw_cache(&self->heap);
	EXPECT_ERRNO(EEXIST, REQUEST(self->fd, CACHE_CREATE, cache_create));
	EXPECT_EQ(0, ioctl(self->fd, GCHEAP_IOC_REFILL, &refill));
}

TEST_HARNESS_MAIN
