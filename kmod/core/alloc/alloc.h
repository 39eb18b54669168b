/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ALLOC_H
#define GCH_ALLOC_H

#include "alloc/scavenge.h"
#include "alloc/sweep.h"
#include "mark/mark.h"

/**
 * struct gch_alloc - The spans of a heap, from their making to the return of their pages
 * @ledger: The accounts.
 * @memory: The layer of pages.
 * @pages: Its page allocator.
 * @mark: The state of marking, which decides the colour of new objects.
 * @survey_lock: Keeps one look at the process's limits from overtaking another.
 * @program_ns: The program's CPU time, when the CPU cap last looked. Under the heap's lock.
 * @collector_ns: The collector's. Likewise.
 * @centrals: The sets of spans.
 * @sweep: The state of sweeping.
 * @scavenger: The state of scavenging.
 */
struct gch_alloc {
	struct gch_ledger *ledger;
	struct gch_memory *memory;
	struct gch_pages *pages;
	struct gch_mark *mark;
	gch_mutex_t survey_lock;
	u64 program_ns;
	u64 collector_ns;
	struct gch_centrals centrals;
	struct gch_sweep sweep;
	struct gch_scavenger scavenger;
};

#endif /* GCH_ALLOC_H */
