/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ROOTS_H
#define GCH_ROOTS_H

#include <linux/mutex.h>
#include <linux/rbtree.h>

#include "scan.h"

struct gch_heap;

enum gch_root_kind {
	GCH_ROOT_PLAIN,
	GCH_ROOT_STACK,
	GCH_ROOT_EXCLUDED,
	GCH_ROOT_KINDS,
};

/**
 * struct gch_roots - The ranges that the process has registered
 * @lock: Protects all of this.
 * @trees: The ranges of each kind.
 * @lists: The same, newest first, so that a scan never has to catch up with additions.
 * @count: Registrations of all kinds.
 * @stacks_seen: There has been a stack at some time in this cycle.
 * @cursor: The next one that the coordinator will scan.
 * @thread_layout: Where the C library keeps its threads' pointers.
 */
struct gch_roots {
	struct mutex lock;
	struct rb_root_cached trees[GCH_ROOT_KINDS];
	struct list_head lists[GCH_ROOT_KINDS];
	unsigned int count;
	bool stacks_seen;
	struct list_head *cursor;
	struct gcheap_thread_layout thread_layout;
};

void gch_roots_init(struct gch_heap *heap);
void gch_roots_destroy(struct gch_heap *heap);
int gch_root_add(struct gch_heap *heap, const struct gcheap_root *request);
int gch_root_remove(struct gch_heap *heap, const struct gcheap_root *request);
int gch_roots_copy(struct gch_heap *parent, struct gch_heap *child);
unsigned long gch_roots_stack_end(struct gch_heap *heap, unsigned long address);

void gch_roots_begin_cycle(struct gch_heap *heap);
void gch_roots_scan(struct gch_heap *heap, struct gch_marker *marker);
void gch_roots_scan_memory(struct gch_heap *heap, struct gch_marker *marker);
void gch_roots_scan_stacks(struct gch_heap *heap, struct gch_marker *marker);

#endif /* GCH_ROOTS_H */
