// SPDX-License-Identifier: MIT
/*
 * The heap's addresses. They are private anonymous memory, mapped as far as the heap has
 * grown. The rest is not reserved, since that would count against ulimit -v and mlockall():
 * the heap lies far from where the kernel puts anything else.
 */
#include <sys/mman.h>
#include <sys/resource.h>

#include "../base/tools.h"
#include "memory.h"

#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif

#define FLAGS (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)
#define STEP (2 * GCH_MIB)
#define MAX_STEP (64 * GCH_MIB)
#define PLACES_TRIED 4

/* @mapped and @small_pages change under @lock, and @mapped is read without it. */
static struct {
	struct gce_lock lock;
	unsigned long base;
	unsigned long size;
	unsigned long mapped;
	int protection;
	bool small_pages;
	bool reserved;
} mapping;

static int map_more(unsigned long bytes)
{
	long start = mapping.base + mapping.mapped, result;

	if (mapping.reserved)
		return gce_syscall(SYS_mprotect, start, bytes, mapping.protection);
	result = gce_syscall(SYS_mmap, start, bytes, mapping.protection,
			     FLAGS | MAP_FIXED_NOREPLACE, -1, 0);
	/* An old kernel takes the address for a hint. */
	if (result >= 0 && result != start)
		gce_syscall(SYS_munmap, result, bytes);
	return result == start ? 0 : -ENOMEM;
}

/* See that the first @bytes are mapped. Near a limit, ask for no more than those. */
int gce_mapping_extend(unsigned long bytes)
{
	unsigned long ample;
	int err = 0;

	if (likely(bytes <= gce_mapping_bytes()))
		return 0;
	gce_acquire(&mapping.lock);
	if (bytes > mapping.mapped) {
		ample = min(round_up(bytes + min(bytes / 16, MAX_STEP), STEP), mapping.size);
		if (!map_more(ample - mapping.mapped))
			bytes = ample;
		else
			err = map_more(bytes - mapping.mapped) ? -ENOMEM : 0;
		if (!err && mapping.small_pages)
			gce_syscall(SYS_madvise, mapping.base, bytes, MADV_NOHUGEPAGE);
		if (!err) /* pairs with the next function */
			smp_store_release(&mapping.mapped, bytes);
	}
	gce_release(&mapping.lock);
	return err;
}

unsigned long gce_mapping_bytes(void)
{
	return smp_load_acquire(&mapping.mapped); /* pairs with the last function */
}

/* From now on. A huge page brings in memory that the heap has not counted. */
void gce_mapping_avoid_huge_pages(void)
{
	gce_acquire(&mapping.lock);
	if (!mapping.small_pages)
		gce_syscall(SYS_madvise, mapping.base, mapping.mapped, MADV_NOHUGEPAGE);
	mapping.small_pages = true;
	gce_release(&mapping.lock);
}

static bool settle_apart(void)
{
	if (gce_under_valgrind()) {
		mapping.base = GCE_VALGRIND_START;
		mapping.size = min(mapping.size, GCE_VALGRIND_BYTES);
		return !gce_mapping_extend(PAGE_SIZE);
	}
	for (int i = 0; i < PLACES_TRIED && (mapping.base = gce_tools_quiet_address()); i++)
		if (!gce_mapping_extend(PAGE_SIZE))
			return true;
	return false;
}

/* Where only the kernel's choice of addresses will do. */
static int reserve(void)
{
	long base;

	while ((base = gce_syscall(SYS_mmap, NULL, mapping.size, PROT_NONE, FLAGS, -1, 0)) < 0) {
		if (mapping.size == GCHEAP_SIZE_UNIT)
			return base;
		mapping.size = round_up(mapping.size / 2, GCHEAP_SIZE_UNIT);
	}
	mapping.base = base;
	mapping.reserved = true;
	return 0;
}

/* Find room for *@size bytes, or fewer. */
int gce_mapping_create(unsigned long *base, unsigned long *size, int protection)
{
	struct rlimit limit = { RLIM_INFINITY };
	int err;

	mapping.protection = protection;
	/* Tables that go by the size have to fit under a limit too. */
	gce_syscall(SYS_getrlimit, RLIMIT_AS, &limit);
	mapping.size = round_up(min_t(u64, *size, limit.rlim_cur), GCHEAP_SIZE_UNIT);
	err = settle_apart() ? 0 : reserve();
	*base = mapping.base;
	*size = mapping.size;
	return err;
}

void gce_mapping_destroy(void)
{
	gce_syscall(SYS_munmap, mapping.base, mapping.reserved ? mapping.size : mapping.mapped);
	mapping = (typeof(mapping)){};
}

/* Give pages back. They read as zeros afterwards, even if the program has locked them. */
void gce_mapping_discard(unsigned long offset, unsigned long bytes)
{
	void *start = (void *)(mapping.base + offset);

	if (gce_syscall(SYS_madvise, start, bytes, MADV_DONTNEED) &&
	    gce_syscall(SYS_madvise, start, bytes, MADV_DONTNEED_LOCKED))
		memset(start, 0, bytes);
}

void gce_mapping_forked(void)
{
	gch_lock_init(&mapping.lock);
}
