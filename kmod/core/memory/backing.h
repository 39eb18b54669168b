/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_BACKING_H
#define GCH_BACKING_H

#include <linux/mutex.h>

#include "span.h"

struct gch_heap;

/**
 * struct gch_backing - The memory behind a heap's pages
 * @lock: Keeps a page from being released or replaced while a fault maps it or
 *        a fork shares it. A child's locks nest inside its parent's.
 * @nr_shared: Pages that a fork has shared. Written under @lock.
 * @promised: Pages being populated, which count against limits already. Under
 *            the heap's lock, like the rest.
 * @arena_pins: Reasons to keep empty arenas.
 * @retired: Pages that were replaced during this cycle.
 * @reaped: The spans lose their memory; see reap.c. Set under both locks.
 */
struct gch_backing {
	struct mutex lock;
	unsigned long nr_shared;
	unsigned long promised;
	unsigned int arena_pins;
	struct list_head retired;
	bool reaped;
};

void gch_backing_init(struct gch_heap *heap);
void gch_backing_destroy(struct gch_heap *heap);

int gch_backing_prepare(struct gch_heap *heap, unsigned long page, unsigned long end);
int gch_backing_zero_objects(struct gch_heap *heap, const struct gch_span *span,
			     const unsigned long *map);
void gch_backing_poison(struct gch_heap *heap, unsigned long offset, unsigned long bytes);
vm_fault_t gch_backing_fault(struct gch_heap *heap, struct vm_fault *vmf);

unsigned long gch_backing_release(struct gch_heap *heap, unsigned long most);
void gch_backing_reap(struct gch_heap *heap, bool mapped);
void gch_backing_pin_arenas(struct gch_heap *heap, int change);
void gch_backing_shrink_metadata(struct gch_heap *heap);

#endif /* GCH_BACKING_H */
