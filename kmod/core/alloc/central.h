/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_CENTRAL_H
#define GCH_CENTRAL_H

#include "memory/span.h"

struct gch_alloc;
struct gch_marker;

/**
 * struct gch_central - The spans of one size class: a layout and a size
 * @partial: Spans that are worth refilling from.
 * @small: Likewise, but shorter than usual, and so left to runs that have had little use.
 * @full: The others.
 * @node: Its place among all classes, which the sweeper walks.
 * @layout: The layout.
 * @size: The size of an object.
 * @span_pages: The usual length of a span.
 *
 * Of each pair of sets, the parity of the sweep generation picks the swept one,
 * so a new generation makes every span unswept at no cost. The sets are under
 * the heap's lock.
 */
struct gch_central {
	struct gch_list partial[2];
	struct gch_list small[2];
	struct gch_list full[2];
	struct gch_list node;
	const struct gch_layout *layout;
	unsigned int size;
	unsigned int span_pages;
};

/**
 * struct gch_centrals - All spans of a heap
 * @lock: Protects @by_class and @count.
 * @by_class: The size classes in use. None is removed while the heap lives.
 * @count: How many there are.
 * @all: The same, and @large. This and the rest are under the heap's lock.
 * @large: Holds the spans of large objects.
 * @uncollectable: The spans whose objects are roots, newest first.
 * @span_pages: Pages in all spans.
 * @emptied: Pages of spans that became empty in this cycle, and so had to stay.
 */
struct gch_centrals {
	gch_mutex_t lock;
	gch_table_t by_class;
	unsigned int count;
	struct gch_list all;
	struct gch_central large;
	struct gch_list uncollectable;
	unsigned long span_pages;
	unsigned long emptied;
};

void gch_centrals_init(struct gch_alloc *alloc);
void gch_centrals_destroy(struct gch_alloc *alloc);

void gch_centrals_scan_uncollectable(struct gch_alloc *alloc, struct gch_marker *marker);

int gch_central_get(struct gch_alloc *alloc, u32 layout, u32 size, struct gch_central **result);
void gch_central_file(struct gch_alloc *alloc, struct gch_span *span);
void gch_central_settle(struct gch_alloc *alloc, struct gch_span *span);

struct gch_span *gch_span_describe(struct gch_alloc *alloc, const struct gch_layout *layout,
				   unsigned long size, unsigned long first, unsigned long nr_pages);
void gch_span_publish(struct gch_alloc *alloc, struct gch_span *span, struct gch_central *central);
void gch_span_forget(struct gch_alloc *alloc, struct gch_span *span);
u64 gch_span_hand_out(struct gch_alloc *alloc, struct gch_span *span, const unsigned long *map);

#endif /* GCH_CENTRAL_H */
