// SPDX-License-Identifier: GPL-2.0
/*
 * The processor's dirty bits, as a write barrier for programs that have none.
 *
 * A harvest clears the bits and queues each page that had one set, so that its
 * marked objects are scanned again. Unmarked ones need nothing: if they are
 * reached, they are scanned as they are then. Nothing is write-protected, so the
 * program takes no faults, and stores that the kernel makes for it count too.
 */
#include <linux/smp.h>

#include "heap.h"

static struct gch_arena_bits *arena_bits(struct gch_heap *heap, unsigned long arena)
{
	if (arena >= heap->pages.size >> GCH_ARENA_SHIFT)
		return NULL;
	/* Pairs with gch_pages_attach(). */
	if (!smp_load_acquire(&heap->pages.arenas[arena].table))
		return NULL;
	return heap->pages.arenas[arena].bits;
}

/*
 * Move an arena's dirty bits from the page tables to its bitmap. A chunk that
 * has nothing to scan keeps them, for when it has.
 */
static void clean_arena(struct gch_heap *heap, unsigned long arena, struct gch_arena_bits *bits)
{
	unsigned long first = arena * GCH_ARENA_PAGES, chunks = 0;
	unsigned int chunk, end;

	for (chunk = 0; chunk < GCH_FANOUT; chunk++)
		if (READ_ONCE(bits->scannable[chunk]))
			chunks |= BIT(chunk);

	bitmap_zero(bits->dirty, GCH_ARENA_PAGES);
	for_each_set_bitrange(chunk, end, &chunks, GCH_FANOUT) {
		pgoff_t low = 0, high = 0;

		if (GCH_HAVE_DIRTY_BITS)
			clean_record_shared_mapping_range(&heap->mapping,
							  first + chunk * GCH_CHUNK_PAGES,
							  (end - chunk) * GCH_CHUNK_PAGES, first,
							  bits->dirty, &low, &high);
	}
}

/* Returns the number of arenas. @lost is set if any page may have been written. */
static unsigned long clean(struct gch_heap *heap, bool *lost)
{
	struct gch_dirty *dirty = &heap->dirty;
	int done = atomic_read_acquire(&dirty->unmaps_done);
	struct gch_arena_bits *bits;
	unsigned long arena;

	for (arena = 0; !gch_dead(heap) && (bits = arena_bits(heap, arena)); arena++) {
		clean_arena(heap, arena, bits);
		cond_resched();
	}

	smp_rmb(); /* the page tables before the count; pairs with gch_dirty_unmap_all() */
	*lost = atomic_read(&dirty->unmaps_begun) != dirty->unmaps_seen;
	dirty->unmaps_seen = done;
	return arena;
}

/* Just before a cycle: forget the writes so far, since nothing is marked yet. */
void gch_dirty_reset(struct gch_heap *heap)
{
	bool lost;

	gch_backing_pin_arenas(heap, 1);
	clean(heap, &lost);
	gch_backing_pin_arenas(heap, -1);
}

static unsigned long queue_arena(struct gch_heap *heap, struct gch_marker *marker,
				 unsigned long arena, bool all)
{
	struct gch_arena_bits *bits = gch_page_bits(&heap->pages, arena * GCH_ARENA_PAGES);
	unsigned long bit, count = 0;

	if (all)
		bitmap_fill(bits->dirty, GCH_ARENA_PAGES);
	for_each_set_bit(bit, bits->dirty, GCH_ARENA_PAGES) {
		unsigned long page = arena * GCH_ARENA_PAGES + bit;
		struct gch_span *span = READ_ONCE(gch_page(&heap->pages, page)->span);

		if (span)
			count += gch_scan_defer_page(marker, span, page);
	}
	return count;
}

/* Queue the marked parts of what has been written since the last harvest. */
void gch_dirty_harvest(struct gch_heap *heap, struct gch_marker *marker)
{
	unsigned long arena, arenas, count = 0;
	bool lost;

	arenas = clean(heap, &lost);
	/*
	 * A marker stores a mark and then reads the object, with no fence between.
	 * If it read before a write that we have just forgotten, we must see its
	 * mark. One that has left has passed through the queue's lock.
	 */
	if (gch_queue_active(&heap->mark.queue) > 1)
		kick_all_cpus_sync();

	for (arena = 0; arena < arenas && !gch_dead(heap); arena++) {
		count += queue_arena(heap, marker, arena, lost);
		cond_resched();
	}
	heap->dirty.queued = count;
	gch_count(heap, &heap->stats.dirty_pages, count);
}

/* Unmap every page, and have the next harvest assume that all were written. */
void gch_dirty_unmap_all(struct gch_heap *heap)
{
	atomic_inc(&heap->dirty.unmaps_begun);
	smp_mb__after_atomic(); /* pairs with clean() */
	unmap_mapping_range(&heap->mapping, 0, 0, 1);
	atomic_inc_return_release(&heap->dirty.unmaps_done);
}
