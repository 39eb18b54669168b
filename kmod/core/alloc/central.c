// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The middle tier of the allocator: spans, and their sets for each size class.
 */
#include "alloc/alloc.h"
#include "alloc/central.h"

static_assert(sizeof(struct gch_span) + (GCHEAP_REFILL_MAX + GCH_WORD_BITS) * 9 / 8 <=
	      GCH_DESCRIPTOR_MAX);

static size_t descriptor_size(unsigned int nr_objects)
{
	return round_up(gch_span_bytes(nr_objects), GCH_DESCRIPTOR_STEP);
}

void gch_span_forget(struct gch_alloc *alloc, struct gch_span *span)
{
	gch_metadata_add(alloc->ledger, -descriptor_size(span->nr_objects));
	gch_port_free_descriptor(span, descriptor_size(span->nr_objects));
}

static void central_init(struct gch_central *central)
{
	unsigned int i;

	for (i = 0; i < 2; i++) {
		gch_list_init(&central->partial[i]);
		gch_list_init(&central->small[i]);
		gch_list_init(&central->full[i]);
	}
}

void gch_centrals_init(struct gch_alloc *alloc)
{
	struct gch_centrals *centrals = &alloc->centrals;

	gch_mutex_init(&centrals->lock);
	gch_table_init(&centrals->by_class);
	gch_list_init(&centrals->all);
	gch_list_init(&centrals->uncollectable);
	central_init(&centrals->large);
	gch_list_add(&centrals->large.node, &centrals->all);
}

static void free_set(struct gch_alloc *alloc, struct gch_list *set)
{
	struct gch_span *span;

	gch_list_drain(span, set, link) {
		gch_list_remove(&span->link);
		gch_span_forget(alloc, span);
		gch_relax();
	}
}

void gch_centrals_destroy(struct gch_alloc *alloc)
{
	struct gch_central *central;
	unsigned int i;

	gch_list_drain(central, &alloc->centrals.all, node) {
		gch_list_remove(&central->node);
		for (i = 0; i < 2; i++) {
			free_set(alloc, &central->partial[i]);
			free_set(alloc, &central->small[i]);
			free_set(alloc, &central->full[i]);
		}
		if (central != &alloc->centrals.large)
			gch_port_free(central);
	}
	gch_table_destroy(&alloc->centrals.by_class);
}

static struct gch_central *central_create(struct gch_alloc *alloc, unsigned long class,
					  const struct gch_layout *layout, u32 size)
{
	struct gch_centrals *centrals = &alloc->centrals;
	struct gch_central *central = gch_port_alloc(sizeof(*central), GCH_ALLOC_ZEROED);

	if (!central || gch_table_set(&centrals->by_class, class, central)) {
		gch_port_free(central);
		return NULL;
	}

	central_init(central);
	central->layout = layout;
	central->size = size;
	central->span_pages = gch_span_pages_for(size);
	centrals->count++;
	gch_metadata_add(alloc->ledger, sizeof(*central));

	gch_lock(&alloc->ledger->lock);
	gch_list_append(&central->node, &centrals->all);
	gch_unlock(&alloc->ledger->lock);
	return central;
}

/* Find the class for a layout and a valid small size, or create it on first use. */
int gch_central_get(struct gch_alloc *alloc, u32 layout_id, u32 size, struct gch_central **result)
{
	unsigned long class = (unsigned long)layout_id << 12 | size / GCHEAP_GRANULE;
	const struct gch_layout *layout = gch_layout_find(&alloc->memory->layouts, layout_id);
	int err = -ENOSPC;

	static_assert(GCHEAP_SMALL_MAX / GCHEAP_GRANULE < 1 << 12);
	if (!layout)
		return -ENOENT;

	gch_mutex_lock(&alloc->centrals.lock);
	*result = gch_table_get(&alloc->centrals.by_class, class);
	if (!*result && alloc->centrals.count < GCHEAP_MAX_CLASSES) {
		*result = central_create(alloc, class, layout, size);
		err = -ENOMEM;
	}
	gch_mutex_unlock(&alloc->centrals.lock);
	return *result ? 0 : err;
}

static struct gch_list *sets_for(const struct gch_span *span)
{
	struct gch_central *central = span->central;

	/* A system call for just a few objects costs more than they save. */
	if (span->owner || !span->nr_free || span->nr_free * 16 < span->nr_objects)
		return central->full;
	return span->nr_pages < central->span_pages ? central->small : central->partial;
}

/* Move a span to the set where it now belongs. */
void gch_central_file(struct gch_alloc *alloc, struct gch_span *span)
{
	gch_assert_locked(&alloc->ledger->lock);
	gch_list_remove(&span->link);
	gch_list_add(&span->link, &sets_for(span)[span->sweepgen % 2]);
}

static void span_destroy(struct gch_alloc *alloc, struct gch_span *span)
{
	gch_list_remove(&span->link);
	if (gch_span_uncollectable(span))
		gch_list_remove(&span->root_link);
	alloc->centrals.span_pages -= span->nr_pages;
	gch_span_set_pages(alloc->pages, span, NULL);
	gch_pages_free(alloc->pages, span->start >> PAGE_SHIFT, span->nr_pages);
	gch_span_forget(alloc, span);
}

/* File a swept span, or destroy it if it is empty and nobody can be using it. */
void gch_central_settle(struct gch_alloc *alloc, struct gch_span *span)
{
	bool empty = span->nr_free == span->nr_objects && !span->owner;

	if (empty && alloc->ledger->phase == GCHEAP_PHASE_IDLE) {
		span_destroy(alloc, span);
		return;
	}
	if (empty)
		WRITE_ONCE(alloc->centrals.emptied, alloc->centrals.emptied + span->nr_pages);
	gch_central_file(alloc, span);
}

/* A span of free objects for pages that the caller has, or NULL. */
struct gch_span *gch_span_describe(struct gch_alloc *alloc, const struct gch_layout *layout,
				   unsigned long size, unsigned long first, unsigned long nr_pages)
{
	unsigned int nr_objects = (nr_pages << PAGE_SHIFT) / size;
	struct gch_span *span = gch_port_alloc_descriptor(descriptor_size(nr_objects));

	if (span) {
		gch_metadata_add(alloc->ledger, descriptor_size(nr_objects));
		gch_span_init(span, first, nr_pages, size, layout);
	}
	return span;
}

/* Make a new span known to the markers and the sweeper. */
void gch_span_publish(struct gch_alloc *alloc, struct gch_span *span, struct gch_central *central)
{
	span->central = central;
	span->sweepgen = alloc->sweep.generation;
	gch_list_init(&span->link);
	gch_central_file(alloc, span);
	if (gch_span_uncollectable(span))
		gch_list_add(&span->root_link, &alloc->centrals.uncollectable);
	alloc->centrals.span_pages += span->nr_pages;
	gch_span_set_pages(alloc->pages, span, span);
}

/* Allocate free objects of a swept span, in the right colour. Returns their bytes. */
u64 gch_span_hand_out(struct gch_alloc *alloc, struct gch_span *span, const unsigned long *map)
{
	/*
	 * In any cycle, the roots may have been listed before an uncollectable
	 * object came, and a thread's stack scanned for the last time before it
	 * got the address of a large one.
	 */
	bool black = alloc->ledger->alloc_black ||
		     (alloc->ledger->phase != GCHEAP_PHASE_IDLE &&
		      (gch_span_uncollectable(span) || span->central == &alloc->centrals.large));
	u64 bytes;

	gch_assert_locked(&alloc->ledger->lock);
	if (black)
		alloc->mark->marked += gch_span_blacken(span, map) * span->size;
	/* No dirty bit will bring such an object back to the markers. */
	if (black && !alloc->ledger->alloc_black && span->kind == GCH_SCAN_UPCALL) {
		WRITE_ONCE(span->marks[0], GCH_PENDING);
		gch_queue_add_span(&alloc->mark->queue, GCH_PENDING_SPANS, span);
	}
	bytes = gch_span_allocate(span, map) * span->size;
	alloc->ledger->stats.allocated_bytes += bytes;
	alloc->ledger->pacer.live += bytes;
	return bytes;
}

/* During a cycle the list only grows, behind us, and what joins it is black. */
void gch_centrals_scan_uncollectable(struct gch_alloc *alloc, struct gch_marker *marker)
{
	struct gch_span *span;
	unsigned long index;

	gch_lock(&alloc->ledger->lock);
	gch_list_for_each(span, &alloc->centrals.uncollectable, root_link) {
		gch_unlock(&alloc->ledger->lock);
		gch_bits_for_each(index, span->alloc, span->nr_objects)
			gch_scan_word(marker, alloc->pages->base + gch_span_object(span, index));
		gch_relax();
		gch_lock(&alloc->ledger->lock);
	}
	gch_unlock(&alloc->ledger->lock);
}
