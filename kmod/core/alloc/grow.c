// SPDX-License-Identifier: GPL-2.0
/*
 * Allocating pages: from dead spans if possible, else by growing, within limits.
 */
#include "grow.h"
#include "heap.h"

/* Pages of growth between looks at the cgroup's limit. */
#define REFRESH_PAGES 1024

int gch_grow_arena(struct gch_heap *heap)
{
	struct gch_arena arena;
	bool attached;

	if (gch_arena_create(&arena))
		return -ENOMEM;
	spin_lock(&heap->lock);
	attached = gch_pages_attach(&heap->pages, &arena);
	spin_unlock(&heap->lock);
	if (attached)
		return 0;
	gch_arena_destroy(&arena);
	return -ENOMEM;
}

/*
 * Find pages, preferring to sweep dead spans over taking new memory. Dead spans
 * need not be adjacent, so the search gives up after a few times the pages
 * wanted. The heap's lock may be dropped meanwhile.
 */
static unsigned long find_pages(struct gch_heap *heap, unsigned long count, unsigned long align,
				unsigned long *fresh) __must_hold(&heap->lock)
{
	unsigned long page, reclaimed = 0;
	bool can_grow = true;

	for (;;) {
		page = gch_pages_find(&heap->pages, count, align);
		*fresh = page == GCH_NO_PAGE ? count :
					       gch_pages_unbacked(&heap->pages, page, count);

		if (*fresh && reclaimed < 4 * count && gch_sweep_reclaim(heap, &reclaimed)) {
			spin_unlock(&heap->lock);
			cond_resched();
			spin_lock(&heap->lock);
		} else if (page == GCH_NO_PAGE && can_grow) {
			heap->backing.arena_pins++;
			spin_unlock(&heap->lock);
			can_grow = !gch_aborted(heap) && !gch_grow_arena(heap);
			spin_lock(&heap->lock);
			heap->backing.arena_pins--;
		} else {
			return page;
		}
	}
}

/* By how many pages the heap would pass the limit that fails allocations. */
static unsigned long over_limit(struct gch_heap *heap)
{
	u64 footprint = (u64)(heap->pages.nr_backed + heap->backing.promised) << PAGE_SHIFT;

	footprint += gch_metadata(heap);
	return DIV_ROUND_UP(gch_sub_or_zero(footprint, heap->settings.firm_limit), PAGE_SIZE);
}

/* Before taking @fresh pages of new memory, trade in idle ones that did not fit. */
static int make_room(struct gch_heap *heap, unsigned long fresh)
{
	unsigned long surplus, over;
	bool refresh;

	spin_lock(&heap->lock);
	refresh = heap->pages.nr_backed % REFRESH_PAGES + fresh >= REFRESH_PAGES;
	spin_unlock(&heap->lock);
	if (refresh) {
		gch_owner_refresh(heap);
		gch_owner_grown(heap);
	}

	spin_lock(&heap->lock);
	surplus = gch_sub_or_zero(heap->pages.nr_backed + fresh, gch_scavenge_target(heap));
	over = over_limit(heap);
	spin_unlock(&heap->lock);

	if (!surplus && !over)
		return 0;
	return gch_scavenge_now(heap, max(min(surplus, fresh), over)) < over ? -ENOMEM : 0;
}

/**
 * gch_grow_alloc() - Allocate pages that are backed, mapped and zero
 * @heap: The heap. The caller is one of its threads, and holds no lock.
 * @count: How many.
 * @align: A power of two, in pages.
 * @first: Receives the first.
 *
 * Return: 0, or an error. A cycle might cure -ENOMEM.
 */
int gch_grow_alloc(struct gch_heap *heap, unsigned long count, unsigned long align,
		   unsigned long *first)
{
	unsigned long fresh, page;
	int err = 0;

	spin_lock(&heap->lock);
	page = find_pages(heap, count, align, &fresh);
	if (page != GCH_NO_PAGE) {
		gch_pages_take(&heap->pages, page, count);
		heap->backing.promised += fresh;
		gch_scavenge_note(heap);
	}
	spin_unlock(&heap->lock);
	if (page == GCH_NO_PAGE)
		return -ENOMEM;

	if (fresh)
		err = make_room(heap, fresh);
	if (!err)
		err = gch_backing_prepare(heap, page, page + count);

	if (fresh) {
		spin_lock(&heap->lock);
		heap->backing.promised -= fresh;
		spin_unlock(&heap->lock);
	}
	if (err)
		gch_grow_free(heap, page, count);
	*first = page;
	return err;
}

/* Free pages that are in no span. They stay backed until the scavenger comes. */
void gch_grow_free(struct gch_heap *heap, unsigned long first, unsigned long count)
{
	spin_lock(&heap->lock);
	gch_pages_free(&heap->pages, first, count);
	gch_scavenge_kick(heap);
	spin_unlock(&heap->lock);
}
