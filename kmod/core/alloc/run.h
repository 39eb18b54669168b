/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_RUN_H
#define GCH_RUN_H

#include "alloc/central.h"

struct gch_alloc;

/**
 * struct gch_run - Our side of a &struct gcheap_run
 * @node: Its place among the runs of its cache.
 * @shared: The thread's side.
 * @central: The class of the last refill. The thread's own.
 * @refills: How many came before it, for the same class. Likewise.
 * @span: The span that it owns, which cannot be destroyed meanwhile.
 * @filled: The objects of @held are allocated, and the cursor is among them.
 * @held: The objects of the last refill.
 *
 * The rest are written under the heap's lock.
 */
struct gch_run {
	struct gch_list node;
	struct gcheap_run *shared;
	struct gch_central *central;
	unsigned long refills;
	struct gch_span *span;
	bool filled;
	unsigned long held[GCH_REFILL_WORDS];
};

unsigned int gch_run_span_pages(const struct gch_run *run);
int gch_run_claim(struct gch_alloc *alloc, struct gch_run *run);
u64 gch_run_fill(struct gch_alloc *alloc, struct gch_run *run, struct gcheap_cache *cache,
		 bool *fragmented);
void gch_run_give_back(struct gch_alloc *alloc, struct gch_run *run);
bool gch_run_unused(const struct gch_alloc *alloc, const struct gch_run *run, unsigned long *map);
void gch_run_present(const struct gch_alloc *alloc, const struct gch_span *span,
		     unsigned long *map);
bool gch_run_holds(const struct gch_alloc *alloc, const struct gch_span *span, unsigned long index);

#endif /* GCH_RUN_H */
