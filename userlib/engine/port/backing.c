// SPDX-License-Identifier: MIT
/*
 * Backing pages. The core's view of one is the program's, and the kernel supplies it when
 * it is first touched, so a large object costs only what is written to it.
 */
#include <sys/mman.h>

#include "../base/tools.h"
#include "memory.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* A thread that has had this many new spans will soon fill the next, if it is short. */
#define BUSY_SPANS 64
#define SHORT_PAGES 16

static void *address_of(const struct gch_host *host, unsigned long page)
{
	return (void *)(host->memory->pages.base + (page << PAGE_SHIFT));
}

int gch_port_back(struct gch_host *host, unsigned long first, unsigned long count, bool sparse)
{
	int err = gce_mapping_extend((first + count) << PAGE_SHIFT);

	if (err)
		return err;
	gce_dirty_expect(host, first, count);
	if (count <= SHORT_PAGES && ++gce_self->spans > BUSY_SPANS)
		gce_syscall(SYS_madvise, address_of(host, first), count << PAGE_SHIFT,
			    MADV_POPULATE_WRITE);
	gce_tools_defined(address_of(host, first), count << PAGE_SHIFT);
	for (unsigned long page = first; page < first + count; page++)
		WRITE_ONCE(gch_page(&host->memory->pages, page)->data, address_of(host, page));
	return 0;
}

void gch_port_unback(struct gch_host *host, unsigned long first, unsigned long count)
{
	unsigned long end = min((first + count) << PAGE_SHIFT, gce_mapping_bytes());

	for (unsigned long page = first; page < first + count; page++)
		WRITE_ONCE(gch_page(&host->memory->pages, page)->data, NULL);
	if (end > first << PAGE_SHIFT)
		gce_mapping_discard(first << PAGE_SHIFT, end - (first << PAGE_SHIFT));
}

/* A page that was never touched, or that a child shares, takes no memory until it is written. */
void gch_clear_page(void *data)
{
	const unsigned long *word = data, *end = data + PAGE_SIZE;

	for (; word < end; word += 4) {
		if (word[0] | word[1] | word[2] | word[3]) {
			memset(data, 0, PAGE_SIZE);
			return;
		}
	}
}

/* The kernel has made the copy. */
int gch_port_inherit(struct gch_host *parent, struct gch_host *child, unsigned long page)
{
	gch_page(&child->memory->pages, page)->data = address_of(child, page);
	return 0;
}

int gch_port_write_begin(struct gch_host *host, unsigned long first, unsigned long count)
{
	gce_dirty_expect(host, first, count);
	return 0;
}

void gch_port_write_end(struct gch_host *host)
{
}

bool gch_port_may_write(struct gch_host *host, unsigned long page)
{
	return true;
}
