/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ROOTS_H
#define GCH_ROOTS_H

#include "base/ranges.h"
#include "mark/mark.h"

enum gch_root_kind {
	GCH_ROOT_PLAIN,
	GCH_ROOT_STACK,
	GCH_ROOT_EXCLUDED,
	GCH_ROOT_KINDS,
};

/**
 * struct gch_roots - The ranges that the process has registered
 * @ledger: The accounts.
 * @mark: The state of marking.
 * @lock: Protects the rest.
 * @trees: The ranges of each kind.
 * @lists: The same, newest first, so that a scan never has to catch up with additions.
 * @counts: How many there are of each kind.
 * @count: Registrations of all kinds.
 * @stacks_seen: There has been a stack at some time in this cycle.
 * @cursor: The next one that the driver will scan.
 * @thread_layout: Where the C library keeps its threads' pointers.
 */
struct gch_roots {
	struct gch_ledger *ledger;
	struct gch_mark *mark;
	gch_mutex_t lock;
	struct gch_range *trees[GCH_ROOT_KINDS];
	struct gch_list lists[GCH_ROOT_KINDS];
	unsigned int counts[GCH_ROOT_KINDS];
	unsigned int count;
	bool stacks_seen;
	struct gch_list *cursor;
	struct gcheap_thread_layout thread_layout;
};

void gch_roots_init(struct gch_roots *roots, struct gch_mark *mark);
void gch_roots_destroy(struct gch_roots *roots);
int gch_root_add(struct gch_roots *roots, const struct gcheap_root *request);
int gch_root_remove(struct gch_roots *roots, const struct gcheap_root *request);
int gch_roots_copy(struct gch_roots *parent, struct gch_roots *child);
unsigned long gch_roots_stack_end(struct gch_roots *roots, unsigned long address);

void gch_roots_begin_cycle(struct gch_roots *roots);
void gch_roots_scan(struct gch_roots *roots, struct gch_marker *marker);
void gch_roots_scan_stacks(struct gch_roots *roots, struct gch_marker *marker);

#endif /* GCH_ROOTS_H */
