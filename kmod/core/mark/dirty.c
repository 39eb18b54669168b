// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Dirty pages, as a write barrier for programs that have none.
 *
 * A harvest clears the bits and queues each page that had one set, so that its
 * marked objects are scanned again. Unmarked ones need nothing: if they are
 * reached, they are scanned as they are then.
 */
#include "mark/dirty.h"
#include "mark/mark.h"

static struct gch_arena_bits *arena_bits(struct gch_mark *mark, unsigned long arena)
{
	if (arena >= mark->pages->size >> GCH_ARENA_SHIFT)
		return NULL;
	/* Pairs with gch_pages_attach(). */
	if (!smp_load_acquire(&mark->pages->arenas[arena].table))
		return NULL;
	return mark->pages->arenas[arena].bits;
}

/*
 * Move an arena's record of writes from the port to its bitmap. A chunk that
 * has nothing to scan keeps it, for when it has.
 */
static void clean_arena(struct gch_mark *mark, unsigned long arena, struct gch_arena_bits *bits)
{
	unsigned long first = arena * GCH_ARENA_PAGES, chunks = 0;
	unsigned int chunk, end;

	for (chunk = 0; chunk < GCH_FANOUT; chunk++)
		if (READ_ONCE(bits->scannable[chunk]))
			chunks |= BIT(chunk);

	gch_bits_fill(bits->dirty, 0, GCH_ARENA_PAGES, false);
	gch_bits_for_each_run(chunk, end, &chunks, GCH_FANOUT, 0, true)
		gch_port_take_dirty(mark->ledger->host, first + chunk * GCH_CHUNK_PAGES,
				    (end - chunk) * GCH_CHUNK_PAGES, bits->dirty);
}

/* Returns the number of arenas. @lost is set if any page may have been written. */
static unsigned long clean(struct gch_mark *mark, bool *lost)
{
	unsigned long begun = gch_port_dirty_begin(mark->ledger->host);
	struct gch_arena_bits *bits;
	unsigned long arena;

	for (arena = 0; !gch_dead(mark->ledger) && (bits = arena_bits(mark, arena)); arena++) {
		clean_arena(mark, arena, bits);
		gch_relax();
	}

	*lost = gch_port_dirty_end(mark->ledger->host, begun);
	return arena;
}

/* Just before a cycle: forget the writes so far, since nothing is marked yet. */
void gch_dirty_reset(struct gch_mark *mark)
{
	bool lost;

	gch_backing_pin_arenas(mark->memory, 1);
	clean(mark, &lost);
	gch_backing_pin_arenas(mark->memory, -1);
}

static unsigned long queue_arena(struct gch_mark *mark, struct gch_marker *marker,
				 unsigned long arena, bool all)
{
	struct gch_arena_bits *bits = gch_page_bits(mark->pages, arena * GCH_ARENA_PAGES);
	unsigned long bit, count = 0;

	if (all)
		gch_bits_fill(bits->dirty, 0, GCH_ARENA_PAGES, true);
	gch_bits_for_each(bit, bits->dirty, GCH_ARENA_PAGES) {
		unsigned long page = arena * GCH_ARENA_PAGES + bit;
		struct gch_span *span = READ_ONCE(gch_page(mark->pages, page)->span);

		if (span)
			count += gch_scan_defer_page(marker, span, page);
	}
	return count;
}

/* Queue the marked parts of what has been written since the last harvest. */
void gch_dirty_harvest(struct gch_mark *mark, struct gch_marker *marker)
{
	unsigned long arena, arenas, count = 0;
	bool lost;

	arenas = clean(mark, &lost);
	/*
	 * A marker stores a mark and then reads the object, with no fence between.
	 * If it read before a write that we have just forgotten, we must see its
	 * mark. One that has left has passed through the queue's lock.
	 */
	if (gch_queue_active(&mark->queue) > 1)
		gch_port_fence_all();

	for (arena = 0; arena < arenas && !gch_dead(mark->ledger); arena++) {
		count += queue_arena(mark, marker, arena, lost);
		gch_relax();
	}
	mark->dirty_pages = count;
	gch_count(mark->ledger, &mark->ledger->stats.dirty_pages, count);
}
