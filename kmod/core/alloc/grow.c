// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Allocating pages: from dead spans if possible, else by growing, within limits.
 */
#include "alloc/alloc.h"
#include "alloc/budget.h"
#include "alloc/grow.h"

/* Pages of growth between looks at the limits of the process. */
#define REFRESH_PAGES 1024

int gch_grow_arena(struct gch_alloc *alloc)
{
	struct gch_arena arena;
	bool attached;

	if (gch_arena_create(&arena))
		return -ENOMEM;
	gch_lock(&alloc->ledger->lock);
	attached = gch_pages_attach(alloc->pages, &arena);
	gch_unlock(&alloc->ledger->lock);
	if (attached)
		return 0;
	gch_arena_destroy(&arena);
	return -ENOMEM;
}

/*
 * Take pages, preferring to sweep dead spans over taking new memory. Dead spans
 * need not be adjacent, so the search gives up after a few times the pages
 * wanted. Those that are @fresh count as promised.
 */
static unsigned long take_pages(struct gch_alloc *alloc, unsigned long count, unsigned long align,
				unsigned long *fresh)
{
	unsigned long page, reclaimed = 0;
	bool can_grow = true;

	gch_lock(&alloc->ledger->lock);
	for (;;) {
		page = gch_pages_find(alloc->pages, count, align);
		*fresh = page == GCH_NO_PAGE ? count :
					       gch_pages_unbacked(alloc->pages, page, count);

		if (*fresh && reclaimed < 4 * count && gch_sweep_reclaim(alloc, &reclaimed)) {
			gch_unlock(&alloc->ledger->lock);
			gch_relax();
			gch_lock(&alloc->ledger->lock);
		} else if (page == GCH_NO_PAGE && can_grow) {
			alloc->memory->backing.arena_pins++;
			gch_unlock(&alloc->ledger->lock);
			can_grow = !gch_aborted(alloc->ledger) && !gch_grow_arena(alloc);
			gch_lock(&alloc->ledger->lock);
			alloc->memory->backing.arena_pins--;
		} else {
			break;
		}
	}
	if (page != GCH_NO_PAGE) {
		gch_pages_take(alloc->pages, page, count);
		alloc->memory->backing.promised += *fresh;
		gch_scavenge_note(alloc);
	}
	gch_unlock(&alloc->ledger->lock);
	return page;
}

/* By how many pages the heap would pass the limit that fails allocations. */
static unsigned long over_limit(struct gch_alloc *alloc)
{
	u64 footprint = (u64)(alloc->pages->nr_backed + alloc->memory->backing.promised)
			<< PAGE_SHIFT;

	footprint += gch_metadata(alloc->memory);
	return DIV_ROUND_UP(gch_sub_or_zero(footprint, alloc->ledger->settings.firm_limit),
			    PAGE_SIZE);
}

/* Before taking @fresh pages of new memory, trade in idle ones that did not fit. */
static int make_room(struct gch_alloc *alloc, unsigned long fresh)
{
	unsigned long surplus, over;
	bool refresh;

	gch_lock(&alloc->ledger->lock);
	refresh = alloc->pages->nr_backed % REFRESH_PAGES + fresh >= REFRESH_PAGES;
	gch_unlock(&alloc->ledger->lock);
	if (refresh) {
		gch_budget_refresh(alloc);
		gch_ledger_grown(alloc->ledger);
	}

	gch_lock(&alloc->ledger->lock);
	surplus = gch_sub_or_zero(alloc->pages->nr_backed + fresh, gch_scavenge_target(alloc));
	over = over_limit(alloc);
	gch_unlock(&alloc->ledger->lock);

	if (!surplus && !over)
		return 0;
	return gch_scavenge_now(alloc, max(min(surplus, fresh), over)) < over ? -ENOMEM : 0;
}

/* @align is a power of two, in pages. */
static int alloc_pages_for_use(struct gch_alloc *alloc, unsigned long count, unsigned long align,
			       bool sparse, unsigned long *first)
{
	unsigned long fresh, page;
	int err = 0;

	page = take_pages(alloc, count, align, &fresh);
	if (page == GCH_NO_PAGE)
		return -ENOMEM;

	if (fresh)
		err = make_room(alloc, fresh);
	if (!err)
		err = gch_backing_prepare(alloc->memory, page, page + count, sparse);

	if (fresh) {
		gch_lock(&alloc->ledger->lock);
		alloc->memory->backing.promised -= fresh;
		gch_unlock(&alloc->ledger->lock);
	}
	if (err)
		gch_grow_free(alloc, page, count);
	*first = page;
	return err;
}

/**
 * gch_grow_alloc() - Allocate pages that are backed, mapped and zero
 * @alloc: The allocator. The caller is one of the process's threads, and holds no lock.
 * @count: How many.
 * @first: Receives the first.
 *
 * Return: 0, or an error. A cycle might cure -ENOMEM.
 */
int gch_grow_alloc(struct gch_alloc *alloc, unsigned long count, unsigned long *first)
{
	return alloc_pages_for_use(alloc, count, 1, false, first);
}

/* Free pages that are in no span. They stay backed until the scavenger comes. */
void gch_grow_free(struct gch_alloc *alloc, unsigned long first, unsigned long count)
{
	gch_lock(&alloc->ledger->lock);
	gch_pages_free(alloc->pages, first, count);
	gch_scavenge_kick(alloc);
	gch_unlock(&alloc->ledger->lock);
}

/* Make a span of zeroed, free objects, which only the caller knows of. */
int gch_span_create(struct gch_alloc *alloc, const struct gch_layout *layout, unsigned long size,
		    unsigned long nr_pages, unsigned long align, struct gch_span **span)
{
	unsigned long first;
	int err = alloc_pages_for_use(alloc, nr_pages, align, size > GCHEAP_SMALL_MAX, &first);

	if (err)
		return err;
	*span = gch_span_describe(alloc, layout, size, first, nr_pages);
	if (!*span)
		gch_grow_free(alloc, first, nr_pages);
	return *span ? 0 : -ENOMEM;
}

/* Undo gch_span_create(). */
void gch_span_discard(struct gch_alloc *alloc, struct gch_span *span)
{
	gch_grow_free(alloc, span->start >> PAGE_SHIFT, span->nr_pages);
	gch_span_forget(alloc, span);
}
