// SPDX-License-Identifier: GPL-2.0
/*
 * Checkmark mode: with the world stopped and marking finished, go over the roots
 * and every marked object again. Whatever that marks, the cycle had missed. It
 * is reported, and kept.
 *
 * Stacks have just been scanned and are not checked: a new frame can expose a
 * stale word that points to a dead object, and that is nobody's fault.
 */
#include "checkmark.h"
#include "heap.h"

static void check(struct gch_heap *heap, struct gch_marker *marker)
{
	unsigned long page, end = READ_ONCE(heap->pages.nr_arenas) * GCH_ARENA_PAGES;

	marker->checking = true;
	gch_roots_scan(heap, marker);
	for (page = 0; page < end && !gch_dead(heap); page++) {
		struct gch_page *entry = gch_page_find(heap->pages.arenas, heap->pages.size,
						       page << PAGE_SHIFT);
		struct gch_span *span = entry ? READ_ONCE(entry->span) : NULL;

		if (span)
			gch_scan_page(marker, span, page);
		cond_resched();
	}

	/* The pacer must not plan for this work. */
	marker->tally.scanned = 0;
	marker->tally.stack_bytes = 0;
	marker->tally.global_bytes = 0;
	marker->tally.zombies = 0;
}

void gch_checkmark(struct gch_heap *heap)
{
	gch_mark_job(heap, check);
}
