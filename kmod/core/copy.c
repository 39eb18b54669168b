// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Copying a heap, for a child of fork(). The child starts between cycles, whatever the
 * parent's phase: allocation bits are always valid, and marks are simply left behind.
 */
#include "alloc/grow.h"
#include "alloc/run.h"
#include "copy.h"
#include "heap.h"

/* What is needed of a span, taken at one moment. */
struct outline {
	unsigned long first;
	unsigned long nr_pages;
	unsigned long size;
	u32 layout;
	bool large;
	unsigned long objects[GCH_REFILL_WORDS];
};

/* Describe the span that starts at a page. Returns false if it has no objects. */
static bool outline_span(struct gch_heap *heap, struct gch_span *span, bool torn,
			 struct outline *outline)
{
	outline->first = span->start >> PAGE_SHIFT;
	outline->nr_pages = span->nr_pages;
	outline->size = span->size;
	outline->layout = span->layout->id;
	outline->large = span->central == &heap->alloc.centrals.large;

	if (torn)
		gch_bits_copy(outline->objects, span->alloc, span->nr_objects);
	else
		gch_run_present(&heap->alloc, span, outline->objects);
	return !gch_bits_empty(outline->objects, span->nr_objects);
}

/* Allocate pages of a child, which the port is about to back. */
int gch_copy_claim(struct gch_heap *child, unsigned long first, unsigned long count)
{
	while (child->memory.pages.nr_arenas * GCH_ARENA_PAGES < first + count)
		if (gch_grow_arena(&child->alloc))
			return -ENOMEM;
	gch_pages_take(&child->memory.pages, first, count);
	gch_pages_set_backed(&child->memory.pages, first, count, true);
	return 0;
}

static int copy_span(struct gch_heap *parent, struct gch_heap *child, const struct outline *outline)
{
	struct gch_alloc *alloc = &child->alloc;
	struct gch_central *central = &alloc->centrals.large;
	struct gch_span *span;
	unsigned long i;

	if (!outline->large && gch_central_get(alloc, outline->layout, outline->size, &central))
		return -ENOMEM;
	if (gch_copy_claim(child, outline->first, outline->nr_pages))
		return -ENOMEM;
	for (i = 0; i < outline->nr_pages; i++) {
		if (gch_port_inherit(parent->ledger.host, child->ledger.host, outline->first + i))
			return -ENOMEM;
		gch_relax();
	}

	span = gch_span_describe(alloc, gch_layout_find(&child->memory.layouts, outline->layout),
				 outline->size, outline->first, outline->nr_pages);
	if (!span)
		return -ENOMEM;
	gch_lock(&child->ledger.lock);
	gch_span_publish(alloc, span, central);
	gch_span_hand_out(alloc, span, outline->objects);
	gch_central_file(alloc, span);
	gch_unlock(&child->ledger.lock);
	return 0;
}

/* The sweeper goes on meanwhile, but the backing lock keeps the pages there. */
static int copy_spans(struct gch_heap *parent, struct gch_heap *child, bool torn)
{
	struct outline outline;
	unsigned long page = 0;
	int err = 0;

	gch_lock(&parent->ledger.lock);
	while (!err && page < parent->memory.pages.nr_arenas * GCH_ARENA_PAGES) {
		struct gch_span *span = gch_page(&parent->memory.pages, page)->span;
		bool wanted;

		/* One that starts further back has been made since we passed there. */
		if (!span || span->start != page << PAGE_SHIFT) {
			page++;
			gch_lock_relax(&parent->ledger.lock);
			continue;
		}
		wanted = outline_span(parent, span, torn, &outline);
		page += span->nr_pages;
		gch_unlock(&parent->ledger.lock);

		/* A layout that is newer than our copy of them can have no object in use. */
		if (wanted && gch_layout_find(&child->memory.layouts, outline.layout))
			err = copy_span(parent, child, &outline);
		if (gch_port_caller_dying())
			err = -EINTR;
		gch_lock(&parent->ledger.lock);
	}
	gch_unlock(&parent->ledger.lock);
	return err;
}

/* The child counts its cycles on from the parent's, and paces itself alike. */
static void copy_state(struct gch_heap *parent, struct gch_heap *child)
{
	struct gch_cycle *cycle = &child->cycle;
	u64 live = child->ledger.pacer.live;

	gch_lock(&parent->ledger.lock);
	child->ledger.settings = parent->ledger.settings;
	child->ledger.pacer = parent->ledger.pacer;
	cycle->disabled = parent->cycle.disabled;
	cycle->marked = parent->cycle.marked;
	gch_unlock(&parent->ledger.lock);

	child->ledger.pacer.live = live;
	child->ledger.pacer.marked = min(child->ledger.pacer.marked, live);
	cycle->requested = cycle->marked;
	child->ledger.started = cycle->marked;
	cycle->history.latest = cycle->marked;
	child->ledger.stats.cycles = cycle->marked;
	cycle->history.forgotten = cycle->marked;
	child->ledger.status->cycles_started = cycle->marked;
	child->ledger.status->cycles_marked = cycle->marked;
}

/**
 * gch_copy_heap() - Give a child its parent's objects, tables and settings
 * @parent: A heap whose program cannot touch its objects meanwhile.
 * @child: A heap at the same addresses, with only a status page.
 * @torn: The parent may be halfway through sweeping a span, so believe no mark.
 *
 * A cycle of the parent may end meanwhile. Links and finalizers therefore come after the
 * spans: whatever they refer to then has been copied.
 *
 * Return: 0 or a negative error number.
 */
int gch_copy_heap(struct gch_heap *parent, struct gch_heap *child, bool torn)
{
	int err = gch_layouts_copy(&parent->memory.layouts, &child->memory.layouts);

	if (err)
		return err;
	gch_mutex_lock(&parent->memory.backing.lock);
	err = copy_spans(parent, child, torn);
	gch_mutex_unlock(&parent->memory.backing.lock);
	if (err)
		return err;

	copy_state(parent, child);
	err = gch_roots_copy(&parent->roots, &child->roots);
	if (!err)
		err = gch_finalizers_copy(&parent->finalizers, &child->finalizers);
	return err ?: gch_links_copy(&parent->links, &child->links);
}
