// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Requests about single objects: allocating a large one, freeing, looking up.
 */
#include "alloc/alloc.h"
#include "alloc/grow.h"
#include "alloc/object.h"
#include "alloc/run.h"

/* Serve a valid request, which the caller has at @reply. A cycle might cure -ENOMEM. */
int gch_object_alloc(struct gch_alloc *alloc, const struct gch_layout *layout,
		     struct gcheap_alloc *request, u64 reply)
{
	unsigned long size = round_up(request->size, PAGE_SIZE);
	const unsigned long only_object = 1;
	struct gch_span *span;
	int err;

	err = gch_span_create(alloc, layout, size, size >> PAGE_SHIFT,
			      request->align >> PAGE_SHIFT ?: 1, &span);
	if (err)
		return err;

	/* Whole cycles can pass while we sleep, so the address goes into a root first. */
	request->address = alloc->pages->base + span->start;
	/* A fork must have either the object or no word of it. */
	err = gch_port_copy_out(reply, request, sizeof(*request)) ?:
		      gch_port_write_begin(alloc->ledger->host, 0, 0);
	if (err) {
		gch_span_discard(alloc, span);
		return err;
	}

	gch_lock(&alloc->ledger->lock);
	gch_span_publish(alloc, span, &alloc->centrals.large);
	gch_span_hand_out(alloc, span, &only_object);
	gch_central_file(alloc, span);
	gch_unlock(&alloc->ledger->lock);
	gch_port_write_end(alloc->ledger->host);
	return 0;
}

/* The object that the program has at an address: not dead, nor still in a cache. */
static struct gch_span *find_live(struct gch_alloc *alloc, unsigned long address,
				  unsigned long *index)
{
	struct gch_span *span = gch_object_find(alloc->pages, address, index);

	gch_assert_locked(&alloc->ledger->lock);
	if (!span || gch_run_holds(alloc, span, *index))
		return NULL;
	if (span->sweepgen != alloc->sweep.generation && !gch_span_marked(span, *index) &&
	    !gch_span_uncollectable(span))
		return NULL;
	return span;
}

int gch_object_query(struct gch_alloc *alloc, struct gcheap_query *request)
{
	struct gch_span *span;
	unsigned long index;

	gch_lock(&alloc->ledger->lock);
	span = find_live(alloc, request->address, &index);
	if (span) {
		request->base = alloc->pages->base + gch_span_object(span, index);
		request->size = span->size;
		request->layout = span->layout->id;
		request->state = 0;
		if (alloc->ledger->phase != GCHEAP_PHASE_IDLE && gch_span_marked(span, index))
			request->state |= GCHEAP_OBJECT_MARKED;
	}
	gch_unlock(&alloc->ledger->lock);
	return span ? 0 : -ENOENT;
}

/* Why an address that is not the start of a live object cannot be freed. */
static int refusal(struct gch_alloc *alloc, unsigned long address)
{
	unsigned long offset = address - alloc->pages->base;
	struct gch_page *page;

	if (offset >= alloc->pages->size || offset % GCHEAP_GRANULE)
		return -EINVAL;
	page = gch_page_find(alloc->pages->arenas, alloc->pages->size, offset);
	if (page && page->span &&
	    offset != gch_span_object(page->span, gch_span_index(page->span, offset)))
		return -EINVAL;
	return -ENOENT;
}

static void release(struct gch_alloc *alloc, struct gch_span *span, unsigned long index)
{
	gch_sweep_span(alloc, span);
	if (gch_setting(alloc->ledger, GCHEAP_SET_POISON))
		gch_backing_poison(alloc->memory, gch_span_object(span, index), span->size);
	if (gch_span_marked(span, index))
		alloc->mark->marked -= span->size;
	alloc->ledger->pacer.live = gch_sub_or_zero(alloc->ledger->pacer.live, span->size);
	alloc->ledger->stats.freed_bytes += span->size;
	gch_span_release_one(span, index);
	if (span->nr_free == span->nr_objects)
		gch_scavenge_kick(alloc);
	gch_central_settle(alloc, span);
}

/* Freeing an object deletes its pointers, and the barrier must see deletions. */
static void shade_contents(struct gch_alloc *alloc, unsigned long address)
{
	struct gch_marker marker;
	struct gch_span *span;
	unsigned long index;

	if (!gch_mark_begin_barrier(alloc->mark, &marker))
		return;
	span = gch_object_find(alloc->pages, address, &index);
	if (span)
		gch_scan_object(&marker, span, index, true);
	/* What it pointed to may rightly have been freed before it. */
	marker.tally.zombies = 0;
	gch_mark_end(&marker);
}

int gch_object_free(struct gch_alloc *alloc, unsigned long address)
{
	struct gch_span *span;
	unsigned long index;
	int err = 0;

	shade_contents(alloc, address);

	gch_lock(&alloc->ledger->lock);
	span = find_live(alloc, address, &index);
	if (span && address == alloc->pages->base + gch_span_object(span, index))
		release(alloc, span, index);
	else
		err = refusal(alloc, address);
	gch_unlock(&alloc->ledger->lock);
	return err;
}
