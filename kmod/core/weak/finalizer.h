/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_FINALIZER_H
#define GCH_FINALIZER_H

#include "base/list.h"

struct gch_alloc;
struct gch_ledger;
struct gch_mark;
struct gch_marker;

/**
 * struct gch_finalizers - The finalizers of a heap
 * @ledger: The accounts.
 * @mark: The state of marking.
 * @alloc: The spans, in which objects are looked up.
 * @lock: Protects the rest.
 * @registered: Those that are not ready yet, by offset.
 * @doomed: Those of them whose objects this cycle did not reach.
 * @chosen: Those that it has chosen to run, and whose objects it is marking.
 * @ready: Those that may run. Their objects are roots.
 * @count: All of them.
 * @additions: Counts those ever added; see walk.c.
 * @nr_ready: The length of @ready.
 * @cursor: The next entry of a list that the driver will visit.
 * @publications: Cycles that have finished with them.
 * @wait: Woken when that or @ready grows.
 */
struct gch_finalizers {
	struct gch_ledger *ledger;
	struct gch_mark *mark;
	struct gch_alloc *alloc;
	gch_mutex_t lock;
	gch_table_t registered;
	struct gch_list doomed;
	struct gch_list chosen;
	struct gch_list ready;
	unsigned long count;
	unsigned long additions;
	unsigned long nr_ready;
	struct gch_list *cursor;
	unsigned long publications;
	gch_event_t wait;
};

void gch_finalizers_init(struct gch_finalizers *set, struct gch_alloc *alloc);
void gch_finalizers_destroy(struct gch_finalizers *set);
int gch_finalizer_set(struct gch_finalizers *set, struct gcheap_finalizer *request, u64 reply,
		      bool in_cycle);
int gch_finalizer_take(struct gch_finalizers *set, struct gcheap_finalizer_take *request, u64 reply,
		       bool in_cycle);
void gch_finalizer_forget(struct gch_finalizers *set, unsigned long address);
int gch_finalizers_copy(struct gch_finalizers *parent, struct gch_finalizers *child);

void gch_finalizers_scan(struct gch_finalizers *set, struct gch_marker *marker);
void gch_finalizers_trace_ordered(struct gch_finalizers *set);
void gch_finalizers_choose(struct gch_finalizers *set, bool last);
u64 gch_finalizers_next_chosen(struct gch_finalizers *set, u64 from);
void gch_finalizers_publish(struct gch_finalizers *set);

#endif /* GCH_FINALIZER_H */
