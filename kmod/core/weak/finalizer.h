/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_FINALIZER_H
#define GCH_FINALIZER_H

#include <linux/mutex.h>
#include <linux/wait.h>
#include <linux/xarray.h>

#include "scan.h"

struct gch_heap;

/**
 * struct gch_finalizers - The finalizers of a heap
 * @lock: Protects all of this.
 * @registered: Those that are not ready yet, by offset.
 * @doomed: Those of them whose objects this cycle did not reach.
 * @chosen: Those that it has chosen to run, and whose objects it is marking.
 * @ready: Those that may run. Their objects are roots.
 * @count: All of them.
 * @additions: Counts those ever added; see walk.c.
 * @nr_ready: The length of @ready.
 * @cursor: The next entry of a list that the driver will visit.
 * @wait: Woken when @ready grows.
 */
struct gch_finalizers {
	struct mutex lock;
	struct xarray registered;
	struct list_head doomed;
	struct list_head chosen;
	struct list_head ready;
	unsigned long count;
	unsigned long additions;
	unsigned long nr_ready;
	struct list_head *cursor;
	wait_queue_head_t wait;
};

void gch_finalizers_init(struct gch_heap *heap);
void gch_finalizers_destroy(struct gch_heap *heap);
int gch_finalizer_set(struct gch_heap *heap, struct gcheap_finalizer *request, void __user *reply);
int gch_finalizer_take(struct gch_heap *heap, struct gcheap_finalizer_take *request,
		       void __user *reply);
void gch_finalizer_forget(struct gch_heap *heap, unsigned long address);
int gch_finalizers_copy(struct gch_heap *parent, struct gch_heap *child);

void gch_finalizers_scan(struct gch_heap *heap, struct gch_marker *marker);
void gch_finalizers_trace_ordered(struct gch_heap *heap);
void gch_finalizers_choose(struct gch_heap *heap, bool last);
u64 gch_finalizers_next_chosen(struct gch_heap *heap, u64 from);
void gch_finalizers_publish(struct gch_heap *heap);

#endif /* GCH_FINALIZER_H */
