// SPDX-License-Identifier: GPL-2.0
/*
 * Listing the heap's objects for the process, a span at a time.
 */
#include <linux/uaccess.h>

#include "enumerate.h"
#include "heap.h"
#include "object.h"
#include "run.h"

/* The objects of one span that a walk lists. @first describes the one at index 0. */
struct listing {
	struct gcheap_query first;
	unsigned int nr_objects;
	unsigned long map[GCH_REFILL_WORDS];
};

static void list_span(struct gch_heap *heap, const struct gch_span *span, u32 which,
		      struct listing *listing)
{
	unsigned long dead[GCH_REFILL_WORDS];

	listing->first = (struct gcheap_query){ .base = heap->pages.base + span->start,
						.size = span->size,
						.layout = span->layout->id };
	listing->nr_objects = span->nr_objects;
	gch_run_present(heap, span, listing->map);
	if (!gch_is_driver(heap))
		return;

	gch_span_dead_map(span, dead);
	if (which == GCHEAP_WALK_UNMARKED) {
		bitmap_and(listing->map, listing->map, dead, span->nr_objects);
	} else {
		bitmap_andnot(listing->map, listing->map, dead, span->nr_objects);
		listing->first.state = GCHEAP_OBJECT_MARKED;
	}
}

/* List the next span from *@page that the request is about, and move *@page past it. */
static bool next_span(struct gch_heap *heap, const struct gcheap_walk *request, unsigned long *page,
		      struct listing *listing)
{
	bool found = false;

	spin_lock(&heap->lock);
	while (!found && *page < heap->pages.nr_arenas * GCH_ARENA_PAGES) {
		const struct gch_span *span = gch_page(&heap->pages, *page)->span;

		*page = span ? (span->start >> PAGE_SHIFT) + span->nr_pages : *page + 1;
		found = span && (request->layout == GCHEAP_LAYOUT_ANY ||
				 request->layout == span->layout->id);
		if (found)
			list_span(heap, span, request->which, listing);
		else
			cond_resched_lock(&heap->lock);
	}
	spin_unlock(&heap->lock);
	return found;
}

static bool is_full(const struct gcheap_walk *request)
{
	return request->nr_objects == request->capacity;
}

static int put(struct gcheap_walk *request, const struct gcheap_query *object)
{
	struct gcheap_query __user *to = u64_to_user_ptr(request->objects);

	request->cursor = object->address + 1;
	return copy_to_user(to + request->nr_objects++, object, sizeof(*object)) ? -EFAULT : 0;
}

static int walk_spans(struct gch_heap *heap, struct gcheap_walk *request)
{
	unsigned long page = gch_sub_or_zero(request->cursor, heap->pages.base) >> PAGE_SHIFT,
		      index;
	struct listing listing;

	while (!is_full(request) && next_span(heap, request, &page, &listing)) {
		for_each_set_bit(index, listing.map, listing.nr_objects) {
			struct gcheap_query object = listing.first;

			object.base += index * object.size;
			object.address = object.base;
			if (object.base >= request->cursor && !is_full(request) &&
			    put(request, &object))
				return -EFAULT;
		}
		if (gch_aborted(heap))
			return -ENXIO;
		cond_resched();
	}
	return 0;
}

static int walk_chosen(struct gch_heap *heap, struct gcheap_walk *request)
{
	struct gcheap_query object;

	while (!is_full(request) &&
	       (object.address = gch_finalizers_next_chosen(heap, request->cursor))) {
		request->cursor = object.address + 1;
		if (!gch_object_query(heap, &object) &&
		    (request->layout == GCHEAP_LAYOUT_ANY || request->layout == object.layout) &&
		    put(request, &object))
			return -EFAULT;
		cond_resched();
	}
	return 0;
}

int gch_enumerate(struct gch_heap *heap, struct gcheap_walk *request)
{
	if (request->which > GCHEAP_WALK_CHOSEN || !request->capacity ||
	    request->capacity > GCHEAP_BATCH_MAX)
		return -EINVAL;
	request->nr_objects = 0;
	if (request->which != GCHEAP_WALK_KEPT && !gch_is_driver(heap))
		return 0;
	return request->which == GCHEAP_WALK_CHOSEN ? walk_chosen(heap, request) :
						      walk_spans(heap, request);
}
