// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Checkmark mode: with the world stopped and marking finished, go over the roots
 * and every marked object again. Whatever that marks, the cycle had missed. It
 * is reported, and kept.
 *
 * Stacks have just been scanned and are not checked: a new frame can expose a
 * stale word that points to a dead object, and that is nobody's fault.
 */
#include "cycle/checkmark.h"
#include "cycle/marking.h"
#include "cycle/state.h"

static void check(struct gch_cycle *cycle, struct gch_marker *marker)
{
	unsigned long page, end = READ_ONCE(cycle->mark->pages->nr_arenas) * GCH_ARENA_PAGES;

	marker->checking = true;
	gch_marking_all_globals(cycle, marker);
	for (page = 0; page < end && !gch_dead(cycle->ledger); page++) {
		struct gch_page *entry = gch_page_find(cycle->mark->pages->arenas,
						       cycle->mark->pages->size,
						       page << PAGE_SHIFT);
		struct gch_span *span = entry ? READ_ONCE(entry->span) : NULL;

		if (span)
			gch_scan_page(marker, span, page);
		gch_relax();
	}

	/* The pacer must not plan for this work. */
	marker->tally.scanned = 0;
	marker->tally.stack_bytes = 0;
	marker->tally.global_bytes = 0;
	marker->tally.zombies = 0;
}

void gch_checkmark(struct gch_cycle *cycle)
{
	gch_mark_job(cycle->mark, check, cycle);
}
