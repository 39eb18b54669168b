/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_LAYOUT_H
#define GCH_LAYOUT_H

#include "port.h"

struct gch_layout;
struct gch_ledger;

/**
 * struct gch_layouts - The registered layouts. None is removed while the heap lives
 * @ledger: The accounts.
 * @lock: Held to add one.
 * @by_id: Them.
 * @count: How many.
 */
struct gch_layouts {
	struct gch_ledger *ledger;
	gch_mutex_t lock;
	gch_table_t by_id;
	unsigned int count;
};

void gch_layouts_init(struct gch_layouts *layouts, struct gch_ledger *ledger);
void gch_layouts_destroy(struct gch_layouts *layouts);
int gch_layout_add(struct gch_layouts *layouts, struct gcheap_layout_add *request);
const struct gch_layout *gch_layout_find(struct gch_layouts *layouts, u32 id);
int gch_layouts_copy(struct gch_layouts *parent, struct gch_layouts *child);

#endif /* GCH_LAYOUT_H */
