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
 * @taken: The bytes that they have all handed over. Likewise.
 * @span: The span that it owns, which cannot be destroyed meanwhile.
 * @filled: The objects of @held are allocated, and the cursor is among them.
 * @on_loan: They may be recalled.
 * @recalled: They have been. The thread also reads this without the lock.
 * @idle: The cursor has not moved since an earlier cycle's review.
 * @on_trial: The pause that is under way will recall it, unless a witness is marked.
 * @whitened: A bit for each of its witnesses that was black before that pause.
 * @seen: The cursor when the run was last reviewed, or 0 after a refill.
 * @held: The objects of the last refill.
 *
 * The rest are written under the heap's lock.
 */
struct gch_run {
	struct gch_list node;
	struct gcheap_run *shared;
	struct gch_central *central;
	unsigned long refills;
	u64 taken;
	struct gch_span *span;
	bool filled;
	bool on_loan;
	bool recalled;
	bool idle;
	bool on_trial;
	u8 whitened;
	u64 seen;
	unsigned long held[GCH_REFILL_WORDS];
};

void gch_run_set_class(struct gch_run *run, struct gch_central *central);
unsigned int gch_run_span_pages(const struct gch_run *run);
int gch_run_claim(struct gch_alloc *alloc, struct gch_run *run);
u64 gch_run_fill(struct gch_alloc *alloc, struct gch_run *run, struct gcheap_cache *cache,
		 struct gcheap_refill *request);
void gch_run_give_back(struct gch_alloc *alloc, struct gch_run *run);
bool gch_run_unused(const struct gch_alloc *alloc, const struct gch_run *run, unsigned long *map);
void gch_run_present(const struct gch_alloc *alloc, const struct gch_span *span,
		     unsigned long *map);
bool gch_run_holds(const struct gch_alloc *alloc, const struct gch_span *span, unsigned long index);

#endif /* GCH_RUN_H */
