// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/mman.h>

#include "raw.h"
#include "system.h"

int raw_open(void)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC);

	REQUIRE(fd >= 0);
	return fd;
}

void *raw_map(int fd, size_t size)
{
	return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

struct raw_heap raw_start(size_t size)
{
	struct raw_heap heap = { .fd = raw_open(), .size = size };
	struct gcheap_start start = {};

	heap.base = raw_map(heap.fd, size);
	REQUIRE(heap.base != MAP_FAILED);
	REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_START, &start));
	return heap;
}

struct raw_heap raw_start_manual(size_t size)
{
	struct gcheap_setting off = { .key = GCHEAP_SET_GCPERCENT, .value = GCHEAP_VALUE_OFF };
	struct raw_heap heap = raw_start(size);

	REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_SET, &off));
	return heap;
}

struct gcheap_cache *raw_cache(const struct raw_heap *heap)
{
	struct gcheap_cache_create create = {};

	REQUIRE(!ioctl(heap->fd, GCHEAP_IOC_CACHE_CREATE, &create));
	return (struct gcheap_cache *)create.address;
}

struct gcheap_stats raw_stats(const struct raw_heap *heap)
{
	struct gcheap_stats stats;

	REQUIRE(!ioctl(heap->fd, GCHEAP_IOC_STATS, &stats));
	return stats;
}
