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
 * @registered: Those whose objects live, by offset.
 * @selected: Those whose objects this cycle found dead, and is still marking.
 * @ready: Those that may run. Their objects are roots.
 * @count: All three together.
 * @additions: Counts those ever added; see walk.c.
 * @nr_selected: The length of @selected.
 * @nr_ready: The length of @ready.
 * @cursor: The next entry of a list that the coordinator will scan.
 * @wait: Woken when @ready grows.
 */
struct gch_finalizers {
	struct mutex lock;
	struct xarray registered;
	struct list_head selected;
	struct list_head ready;
	unsigned long count;
	unsigned long additions;
	unsigned long nr_selected;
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
bool gch_finalizers_select(struct gch_heap *heap);

#endif /* GCH_FINALIZER_H */
