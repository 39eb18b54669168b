// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Listing the heap's objects for the process, a span at a time.
 */
#include "alloc/object.h"
#include "alloc/run.h"
#include "cycle/enumerate.h"
#include "cycle/state.h"

/* The objects of one span that a walk lists. @first describes the one at index 0. */
struct listing {
	struct gcheap_query first;
	unsigned int nr_objects;
	unsigned long map[GCH_REFILL_WORDS];
};

static void list_span(struct gch_cycle *cycle, const struct gch_span *span, u32 which,
		      struct listing *listing)
{
	unsigned long dead[GCH_REFILL_WORDS];

	listing->first = (struct gcheap_query){ .base = cycle->mark->pages->base + span->start,
						.size = span->size,
						.layout = span->layout->id };
	listing->nr_objects = span->nr_objects;
	gch_run_present(cycle->alloc, span, listing->map);
	if (!gch_is_driver(cycle))
		return;

	gch_span_dead_map(span, dead);
	if (which == GCHEAP_WALK_UNMARKED) {
		gch_bits_keep(listing->map, dead, span->nr_objects, true);
	} else {
		gch_bits_keep(listing->map, dead, span->nr_objects, false);
		listing->first.state = GCHEAP_OBJECT_MARKED;
	}
}

/* List the next span from *@page that the request is about, and move *@page past it. */
static bool next_span(struct gch_cycle *cycle, const struct gcheap_walk *request,
		      unsigned long *page, struct listing *listing)
{
	bool found = false;

	gch_lock(&cycle->ledger->lock);
	while (!found && *page < cycle->mark->pages->nr_arenas * GCH_ARENA_PAGES) {
		const struct gch_span *span = gch_page(cycle->mark->pages, *page)->span;

		*page = span ? (span->start >> PAGE_SHIFT) + span->nr_pages : *page + 1;
		found = span && (request->layout == GCHEAP_LAYOUT_ANY ||
				 request->layout == span->layout->id);
		if (found)
			list_span(cycle, span, request->which, listing);
		else
			gch_lock_relax(&cycle->ledger->lock);
	}
	gch_unlock(&cycle->ledger->lock);
	return found;
}

static bool is_full(const struct gcheap_walk *request)
{
	return request->nr_objects == request->capacity;
}

static int put(struct gcheap_walk *request, const struct gcheap_query *object)
{
	request->cursor = object->address + 1;
	return gch_port_copy_out(request->objects + request->nr_objects++ * sizeof(*object), object,
				 sizeof(*object));
}

static int walk_spans(struct gch_cycle *cycle, struct gcheap_walk *request)
{
	unsigned long page = gch_sub_or_zero(request->cursor, cycle->mark->pages->base) >>
			     PAGE_SHIFT,
		      index;
	struct listing listing;

	while (!is_full(request) && next_span(cycle, request, &page, &listing)) {
		gch_bits_for_each(index, listing.map, listing.nr_objects) {
			struct gcheap_query object = listing.first;

			object.base += index * object.size;
			object.address = object.base;
			if (object.base >= request->cursor && !is_full(request) &&
			    put(request, &object))
				return -EFAULT;
		}
		if (gch_aborted(cycle->ledger))
			return -ENXIO;
		gch_relax();
	}
	return 0;
}

static int walk_chosen(struct gch_cycle *cycle, struct gcheap_walk *request)
{
	struct gcheap_query object;

	while (!is_full(request) &&
	       (object.address = gch_finalizers_next_chosen(cycle->finalizers, request->cursor))) {
		request->cursor = object.address + 1;
		if (!gch_object_query(cycle->alloc, &object) &&
		    (request->layout == GCHEAP_LAYOUT_ANY || request->layout == object.layout) &&
		    put(request, &object))
			return -EFAULT;
		gch_relax();
	}
	return 0;
}

int gch_enumerate(struct gch_cycle *cycle, struct gcheap_walk *request)
{
	if (request->which > GCHEAP_WALK_CHOSEN || !request->capacity ||
	    request->capacity > GCHEAP_BATCH_MAX)
		return -EINVAL;
	request->nr_objects = 0;
	if (request->which != GCHEAP_WALK_KEPT && !gch_is_driver(cycle))
		return 0;
	return request->which == GCHEAP_WALK_CHOSEN ? walk_chosen(cycle, request) :
						      walk_spans(cycle, request);
}
