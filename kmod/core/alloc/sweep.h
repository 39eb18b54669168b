/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_SWEEP_H
#define GCH_SWEEP_H

#include "alloc/central.h"

struct gch_alloc;

/**
 * struct gch_sweep - The state of sweeping, under the heap's lock
 * @generation: Advances when marking ends. A span with another is unswept.
 * @unswept: Pages in unswept spans.
 * @total: What @unswept was when marking ended.
 * @central: No class before this one has an unswept span.
 * @reclaim_page: No wholly unmarked span is left below this page.
 * @wait: Where the sweeper waits.
 */
struct gch_sweep {
	u32 generation;
	unsigned long unswept;
	unsigned long total;
	struct gch_central *central;
	unsigned long reclaim_page;
	gch_event_t wait;
};

void gch_sweep_init(struct gch_alloc *alloc);
void gch_sweep_begin(struct gch_alloc *alloc);
bool gch_sweep_span(struct gch_alloc *alloc, struct gch_span *span);
struct gch_span *gch_sweep_find_span(struct gch_alloc *alloc, struct gch_central *central,
				     bool small);
bool gch_sweep_reclaim(struct gch_alloc *alloc, unsigned long *freed);
void gch_sweep_pay(struct gch_alloc *alloc, u64 bytes);
void gch_sweep_finish(struct gch_alloc *alloc, u64 *counter);
void gch_sweep_unmark_all(struct gch_alloc *alloc);
void gch_sweep_kick(struct gch_alloc *alloc);
bool gch_sweep_some(struct gch_alloc *alloc, unsigned int spans);
void gch_sweeper(struct gch_alloc *alloc);

#endif /* GCH_SWEEP_H */
