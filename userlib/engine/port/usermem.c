// SPDX-License-Identifier: MIT
/*
 * The process's memory, as the core uses it: roots, links, and the arguments of requests.
 */
#include <linux/futex.h>

#include "../base/tools.h"
#include "memory.h"

#define BUFFER_BYTES (8 * GCH_KIB)
#define SPARE_WORDS 64
#define MINCORE_PAGES 256
/* A range that is shorter costs less to read than to ask about. */
#define SPARSE_BYTES (64 * GCH_KIB)
#define MAP_PAGES 256
/* In the page map: present, or swapped. */
#define PAGE_HAS_CONTENTS (3ULL << 62)

/* What the caller has glimpsed may have changed since. */
bool gch_port_enter(struct gch_host *host, bool *borrowed)
{
	gce_self->glimpsed = 0;
	*borrowed = false;
	return true;
}

void gch_port_leave(struct gch_host *host, bool borrowed)
{
	gce_self->glimpsed = 0;
}

bool gch_port_read(struct gch_host *host, void *to, unsigned long from, size_t bytes)
{
	unsigned long block = round_down(from, GCE_GLIMPSE_BYTES);
	struct gch_task *self = gce_self;

	if (!block || from - block + bytes > GCE_GLIMPSE_BYTES)
		return gce_peek(to, from, bytes) == bytes;
	if (self->glimpsed != block)
		self->glimpsed = gce_peek(self->glimpse, block, GCE_GLIMPSE_BYTES) ? block : 0;
	if (self->glimpsed)
		memcpy(to, self->glimpse + from - block, bytes);
	return self->glimpsed;
}

/* ASan keeps a frame's variables elsewhere, and the real frame points to them. */
static void scan_fake_frames(struct gch_marker *marker, const unsigned long *words, size_t count)
{
	void *stack = gce_self->scanning;
	unsigned long start, end, last = 0;

	gce_self->scanning = NULL;
	for (size_t i = 0; i < count; i++) {
		if (gce_fake_frame(stack, words[i], &start, &end) && start != last) {
			gch_port_scan(marker, start, end);
			last = start;
		}
	}
	gce_self->scanning = stack;
}

/* The next address after an unreadable page that may have contents. */
static unsigned long skip(struct gch_host *host, unsigned long address, unsigned long end)
{
	unsigned long next = round_down(address, PAGE_SIZE) + PAGE_SIZE, pages, i;
	u8 resident[MINCORE_PAGES] = {};
	struct gch_area area;

	if (next >= end)
		return end;
	if (!gch_port_find_area(host, next, &area))
		return end;
	if (area.start > next || area.readable)
		return max(area.start, next);
	pages = min((area.end - next) >> PAGE_SHIFT, MINCORE_PAGES);
	gce_syscall(SYS_mincore, next, pages << PAGE_SHIFT, resident);
	for (i = 0; i < pages && !(resident[i] & 1); i++)
		;
	return next + (i << PAGE_SHIFT);
}

static u64 scan_through(struct gch_marker *marker, unsigned long start, unsigned long end,
			unsigned long *buffer, size_t size)
{
	u64 total = 0;

	while (start < end) {
		size_t bytes = gce_peek(buffer, start, min(size, end - start));

		if (!bytes) {
			bytes = min3(size, end - start, PAGE_SIZE - start % PAGE_SIZE);
			if (!gce_peek_protected(buffer, start, bytes)) {
				start = skip(marker->host, start, end);
				continue;
			}
		}
		gch_scan_words(marker, buffer, bytes / sizeof(long));
		if (unlikely(gce_self->scanning))
			scan_fake_frames(marker, buffer, bytes / sizeof(long));
		start += bytes;
		total += bytes;
	}
	return total;
}

/* As scan_through(), for up to MAP_PAGES, but passes over private memory that is untouched. */
static u64 scan_touched(struct gch_marker *marker, unsigned long start, unsigned long end,
			unsigned long *buffer, u64 *map)
{
	unsigned long first = round_down(start, PAGE_SIZE);
	size_t count = DIV_ROUND_UP(end - first, PAGE_SIZE), run;
	u64 total = 0;

	if (!gce_pagemap_read(map, first, count))
		return scan_through(marker, start, end, buffer, BUFFER_BYTES);
	for (size_t page = 0; page < count; page = run) {
		bool touched = map[page] & PAGE_HAS_CONTENTS;
		unsigned long to;

		for (run = page + 1; run < count; run++)
			if (!!(map[run] & PAGE_HAS_CONTENTS) != touched)
				break;
		to = min(end, first + (run << PAGE_SHIFT));
		if (touched || !gce_areas_anonymous(start, to))
			total += scan_through(marker, start, to, buffer, BUFFER_BYTES);
		start = to;
	}
	return total;
}

static u64 scan_sparse(struct gch_marker *marker, unsigned long start, unsigned long end,
		       unsigned long *buffer)
{
	u64 *map = end - start < SPARSE_BYTES ?
			   NULL :
			   gch_port_alloc(MAP_PAGES * sizeof(*map), GCH_ALLOC_AT_ONCE);
	struct gch_area area;
	u64 total = 0;

	while (map && start < end) {
		unsigned long to = min(end, round_down(start, PAGE_SIZE) + MAP_PAGES * PAGE_SIZE);
		u64 bytes = scan_touched(marker, start, to, buffer, map);

		total += bytes;
		start = to;
		/* A hole may be of any size. */
		if (!bytes && start < end)
			start = gch_port_find_area(marker->host, start, &area) ?
					clamp_t(unsigned long, area.start, start, end) :
					end;
	}
	gch_port_free(map);
	return total + scan_through(marker, start, end, buffer, BUFFER_BYTES);
}

/* The caller may be on a coroutine's small stack, but has to get by without memory too. */
u64 gch_port_scan(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	unsigned long spare[SPARE_WORDS], *buffer = NULL;
	u64 bytes;

	end = round_down(min(end, GCE_ADDRESS_LIMIT), sizeof(long));
	if (start >= end)
		return 0;
	start = round_up(start, sizeof(long));
	if (end - start > sizeof(spare))
		buffer = gch_port_alloc(BUFFER_BYTES, GCH_ALLOC_AT_ONCE);
	bytes = buffer ? scan_sparse(marker, start, end, buffer) :
			 scan_through(marker, start, end, spare, sizeof(spare));
	gch_port_free(buffer);
	marker->tally.scanned += bytes;
	return bytes;
}

/* A futex operation that changes nothing tells whether a page can be written. */
static bool is_writable(unsigned long address)
{
	u32 nobody = 0;

	return gce_syscall(SYS_futex, &nobody, FUTEX_WAKE_OP_PRIVATE, 0, 0, address,
			   FUTEX_OP(FUTEX_OP_OR, 0, FUTEX_OP_CMP_EQ, 1)) >= 0;
}

/* The world is stopped, so a page stays as it was found. An odd @glimpsed names that page. */
__attribute__((__no_sanitize__("address", "thread"))) void
gch_port_clear_word(struct gch_host *host, unsigned long address)
{
	unsigned long page = round_down(address, PAGE_SIZE) + 1;

	if (gce_self->glimpsed != page && !is_writable(address))
		return;
	gce_self->glimpsed = page;
	*(volatile unsigned long *)address = 0;
}

/* Only the library calls, so a wild address is a fault of the program like any other. */
int gch_port_copy_in(void *to, u64 from, size_t bytes)
{
	if (from < PAGE_SIZE)
		return bytes ? -EFAULT : 0;
	memcpy(to, (const void *)from, bytes);
	return 0;
}

int gch_port_copy_out(u64 to, const void *from, size_t bytes)
{
	if (to < PAGE_SIZE)
		return bytes ? -EFAULT : 0;
	memcpy((void *)to, from, bytes);
	gce_tools_defined((void *)to, bytes);
	return 0;
}

int gch_port_copy_out_at_once(u64 to, const void *from, size_t bytes)
{
	return gch_port_copy_out(to, from, bytes);
}

u64 gch_port_address_limit(void)
{
	return GCE_ADDRESS_LIMIT;
}
