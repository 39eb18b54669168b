/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LAYOUT_H
#define GCH_LAYOUT_H

#include <linux/xarray.h>

#include "span.h"

struct gch_heap;

/* The registered layouts, by ID. None is removed while the heap lives. */
struct gch_layouts {
	struct xarray by_id;
	atomic_t count;
};

void gch_layouts_init(struct gch_heap *heap);
void gch_layouts_destroy(struct gch_heap *heap);
int gch_layout_add(struct gch_heap *heap, struct gcheap_layout_add *request);
const struct gch_layout *gch_layout_find(struct gch_heap *heap, u32 id);
int gch_layouts_copy(struct gch_heap *parent, struct gch_heap *child);

#endif /* GCH_LAYOUT_H */
