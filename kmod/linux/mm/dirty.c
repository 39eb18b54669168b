// SPDX-License-Identifier: GPL-2.0
/*
 * The processor's dirty bits. Nothing is write-protected, so the program takes no
 * faults, and stores that the kernel makes for it count too.
 */
#include "host.h"
#include "mm/dirty.h"

bool gch_port_has_dirty_pages(const struct gch_host *host)
{
	return GCH_HAVE_DIRTY_BITS;
}

void gch_port_take_dirty(struct gch_host *host, unsigned long first, unsigned long count,
			 unsigned long *bitmap)
{
	pgoff_t low = 0, high = 0;

	if (GCH_HAVE_DIRTY_BITS)
		clean_record_shared_mapping_range(&host->areas.mapping, first, count,
						  round_down(first, GCH_ARENA_PAGES), bitmap, &low,
						  &high);
}

unsigned long gch_port_dirty_begin(struct gch_host *host)
{
	return atomic_read_acquire(&host->dirty.unmaps_done);
}

bool gch_port_dirty_end(struct gch_host *host, unsigned long begun)
{
	struct gch_dirty *dirty = &host->dirty;
	bool lost;

	smp_rmb(); /* the page tables before the count; pairs with gch_dirty_losing() */
	lost = atomic_read(&dirty->unmaps_begun) != dirty->unmaps_seen;
	dirty->unmaps_seen = begun;
	return lost;
}

/* Around the loss of page table entries: harvests assume that every page was written. */
void gch_dirty_losing(struct gch_host *host)
{
	atomic_inc(&host->dirty.unmaps_begun);
	smp_mb__after_atomic(); /* pairs with gch_port_dirty_end() */
}

void gch_dirty_lost(struct gch_host *host)
{
	atomic_inc_return_release(&host->dirty.unmaps_done);
}

/* gch_areas_unmap(), for pages that may have been written. */
void gch_dirty_unmap(struct gch_host *host, unsigned long first, unsigned long count)
{
	gch_dirty_losing(host);
	gch_areas_unmap(host, first, count);
	gch_dirty_lost(host);
}
