/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LINK_H
#define GCH_LINK_H

#include <linux/mutex.h>
#include <linux/xarray.h>

struct gch_heap;

enum gch_link_kind {
	GCH_LINK_SHORT,
	GCH_LINK_LONG,
	GCH_LINK_KINDS,
};

/**
 * struct gch_links - The disappearing links of a heap
 * @lock: Protects all of this.
 * @sets: For each kind, targets by location.
 * @count: Links in both.
 * @additions: Counts those ever added; see walk.c.
 * @moves: Counts moves, which can take a link to where a pass has been.
 */
struct gch_links {
	struct mutex lock;
	struct xarray sets[GCH_LINK_KINDS];
	unsigned long count;
	unsigned long additions;
	unsigned long moves;
};

void gch_links_init(struct gch_heap *heap);
void gch_links_destroy(struct gch_heap *heap);
int gch_link_add(struct gch_heap *heap, const struct gcheap_link *request);
int gch_link_remove(struct gch_heap *heap, const struct gcheap_link *request);
int gch_link_move(struct gch_heap *heap, const struct gcheap_link *request);
void gch_links_forget(struct gch_heap *heap, unsigned long start, unsigned long size);
int gch_links_copy(struct gch_heap *parent, struct gch_heap *child);

void gch_links_triage(struct gch_heap *heap);
void gch_links_clear(struct gch_heap *heap, enum gch_link_kind kind);
void gch_links_drop_dead(struct gch_heap *heap);

#endif /* GCH_LINK_H */
