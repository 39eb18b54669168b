/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SWEEP_H
#define GCH_SWEEP_H

#include <linux/wait.h>

#include "span.h"

struct gch_heap;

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
	wait_queue_head_t wait;
};

void gch_sweep_init(struct gch_heap *heap);
void gch_sweep_begin(struct gch_heap *heap);
bool gch_sweep_span(struct gch_heap *heap, struct gch_span *span);
bool gch_sweep_reclaim(struct gch_heap *heap, unsigned long *freed);
void gch_sweep_pay(struct gch_heap *heap, u64 bytes);
void gch_sweep_finish(struct gch_heap *heap, u64 *counter);
void gch_sweep_unmark_all(struct gch_heap *heap);
void gch_sweep_kick(struct gch_heap *heap);
bool gch_sweep_some(struct gch_heap *heap, unsigned int spans);
void gch_sweeper(struct gch_heap *heap);

#endif /* GCH_SWEEP_H */
