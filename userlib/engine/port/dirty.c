// SPDX-License-Identifier: MIT
/*
 * Dirty pages, from userfaultfd's asynchronous write protection: the kernel lifts it from
 * a page that is written, for the program or for a system call, and PAGEMAP_SCAN says where
 * it has done so and puts it back. Both came with Linux 6.7.
 *
 * Each first write costs a fault, so pages are protected only while a cycle marks, and a
 * span that is about to be filled is freed of it in one call.
 *
 * Whatever goes wrong, as when the program closes our descriptors, pages count as written.
 */
#include <fcntl.h>
#include <linux/membarrier.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>

#include "../base/files.h"
#include "../base/tools.h"
#include "memory.h"

/* The kernel's interface, which the headers that we build with may be too old for. */
#define FEATURE_WP_UNPOPULATED (1 << 13)
#define FEATURE_WP_ASYNC (1 << 15)
#define SCAN_PROTECT (1 << 0)
#define SCAN_INSIST (1 << 1)
#define PAGE_WRITTEN (1 << 1)
#define IOC_SCAN _IOWR('f', 16, struct scan)

struct region {
	u64 start, end, categories;
};

struct scan {
	u64 size, flags, start, end, walk_end, regions, nr_regions, max_pages;
	u64 inverted, all_of, any_of, reported;
};

#define REGIONS 32
/* Fewer faults than this are cheaper than a system call. */
#define MIN_EXPECTED 2

/**
 * struct dirty - The state of the tracking
 * @lock: Covers opening and closing the two files.
 * @faults: The userfaultfd. Nothing is ever read from it.
 * @pagemap: The process's page map.
 * @working: Both were there at the last look.
 * @refused: The kernel has said that they never will be.
 * @protecting: Some pages may be protected.
 * @registered: The bytes of the heap that @faults watches. This and the next two are the
 *              driver's.
 * @faults_fd: The descriptors, as checked for this harvest; or -1.
 * @pagemap_fd: Likewise.
 */
static struct dirty {
	struct gce_lock lock;
	struct gce_file faults;
	struct gce_file pagemap;
	bool working;
	bool refused;
	bool protecting;
	unsigned long registered;
	int faults_fd;
	int pagemap_fd;
} dirty;

static bool is_passing(long err)
{
	return err == -EMFILE || err == -ENFILE || err == -ENOMEM;
}

static bool open_faults(void)
{
	struct uffdio_api api = { UFFD_API, FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED };
	long fd = gce_syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);

	if (fd >= 0 && (gce_syscall(SYS_ioctl, fd, UFFDIO_API, &api) ||
			gce_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED))) {
		gce_syscall(SYS_close, fd);
		fd = -ENOSYS;
	}
	dirty.refused = fd < 0 && !is_passing(fd);
	return gce_file_keep(&dirty.faults, fd);
}

/* Open whatever is missing. */
void gce_dirty_open(void)
{
	bool has_map;

	if (gce_under_valgrind())
		return;
	gce_acquire(&dirty.lock);
	has_map = gce_file_check(&dirty.pagemap) >= 0 ||
		  gce_file_keep(&dirty.pagemap, gce_open("/proc/thread-self/pagemap", O_RDONLY));
	WRITE_ONCE(dirty.working, has_map && !dirty.refused &&
					  (gce_file_check(&dirty.faults) >= 0 || open_faults()));
	gce_release(&dirty.lock);
}

static int check_pagemap(void)
{
	int fd;

	gce_acquire(&dirty.lock);
	fd = gce_file_check(&dirty.pagemap);
	gce_release(&dirty.lock);
	return fd;
}

/* The page map's entries for @count pages. The program may swap the descriptor meanwhile. */
bool gce_pagemap_read(u64 *entries, unsigned long address, size_t count)
{
	long bytes = count * sizeof(*entries);
	int fd = check_pagemap();

	return fd >= 0 &&
	       gce_syscall(SYS_pread64, fd, entries, bytes,
			   (address >> PAGE_SHIFT) * sizeof(*entries)) == bytes &&
	       check_pagemap() == fd;
}

/* The descriptors that a child inherits are for its parent's memory. */
void gce_dirty_forked(void)
{
	gce_file_close(&dirty.faults);
	gce_file_close(&dirty.pagemap);
	dirty = (struct dirty){ .refused = dirty.refused };
}

bool gch_port_has_dirty_pages(const struct gch_host *host)
{
	return READ_ONCE(dirty.working);
}

static void unprotect(int fd, unsigned long start, unsigned long bytes)
{
	struct uffdio_writeprotect request = { { start, bytes },
					       UFFDIO_WRITEPROTECT_MODE_DONTWAKE };

	gce_syscall(SYS_ioctl, fd, UFFDIO_WRITEPROTECT, &request);
}

/* Some pages are about to be written. A stranger's descriptor would not know the request. */
void gce_dirty_expect(struct gch_host *host, unsigned long first, unsigned long count)
{
	int fd = READ_ONCE(dirty.faults.fd);

	if (READ_ONCE(dirty.protecting) && fd && count >= MIN_EXPECTED)
		unprotect(fd, host->memory->pages.base + (first << PAGE_SHIFT),
			  count << PAGE_SHIFT);
}

void gch_port_cycle_over(struct gch_host *host)
{
	if (!dirty.protecting)
		return;
	WRITE_ONCE(dirty.protecting, false);
	unprotect(dirty.faults_fd, host->memory->pages.base, dirty.registered);
}

unsigned long gch_port_dirty_begin(struct gch_host *host)
{
	gce_acquire(&dirty.lock);
	dirty.faults_fd = gce_file_check(&dirty.faults);
	dirty.pagemap_fd = gce_file_check(&dirty.pagemap);
	if (dirty.faults_fd < 0 || dirty.pagemap_fd < 0)
		WRITE_ONCE(dirty.working, false);
	gce_release(&dirty.lock);
	WRITE_ONCE(dirty.protecting, true);
	return 0;
}

bool gch_port_dirty_end(struct gch_host *host, unsigned long begun)
{
	return false;
}

/* Have all of the heap watched. A page that was not counts as written. */
static bool watch(unsigned long base)
{
	struct uffdio_register request = { { base, gce_mapping_bytes() }, UFFDIO_REGISTER_MODE_WP };

	if (gce_syscall(SYS_ioctl, dirty.faults_fd, UFFDIO_REGISTER, &request))
		return false;
	dirty.registered = request.range.len;
	return true;
}

static void record(unsigned long *bitmap, unsigned long offset, unsigned long bytes)
{
	gch_bits_fill(bitmap, (offset >> PAGE_SHIFT) % GCH_ARENA_PAGES, bytes >> PAGE_SHIFT, true);
}

/* Returns false if the record of some pages may be incomplete. */
static bool scan(unsigned long base, unsigned long start, unsigned long end, unsigned long *bitmap)
{
	struct region regions[REGIONS];
	struct scan request = {
		.size = sizeof(request),
		.flags = SCAN_PROTECT | SCAN_INSIST,
		.walk_end = base + start,
		.end = base + end,
		.regions = (unsigned long)regions,
		.nr_regions = REGIONS,
		.all_of = PAGE_WRITTEN,
		.reported = PAGE_WRITTEN,
	};

	while (request.walk_end < request.end) {
		long count;

		request.start = request.walk_end;
		count = gce_syscall(SYS_ioctl, dirty.pagemap_fd, IOC_SCAN, &request);
		if (count < 0 || request.walk_end <= request.start)
			return false;
		for (long i = 0; i < count; i++)
			record(bitmap, regions[i].start - base, regions[i].end - regions[i].start);
	}
	return true;
}

void gch_port_take_dirty(struct gch_host *host, unsigned long first, unsigned long count,
			 unsigned long *bitmap)
{
	unsigned long base = host->memory->pages.base, start = first << PAGE_SHIFT;
	unsigned long end = min((first + count) << PAGE_SHIFT, gce_mapping_bytes());

	if (start >= end || (end <= dirty.registered && scan(base, start, end, bitmap)))
		return;
	/* The heap has grown, the descriptor is a new one, or the program has remapped a part. */
	if (end <= dirty.registered)
		record(bitmap, start, end - start);
	if (watch(base) && scan(base, start, end, bitmap))
		return;
	record(bitmap, start, end - start);
	WRITE_ONCE(dirty.working, false);
}

void gch_port_fence_all(void)
{
	gce_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED);
}
