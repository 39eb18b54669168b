/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SHARE_H
#define GCH_SHARE_H

#include "base.h"

struct gch_heap;

int gch_share_page(struct gch_heap *parent, struct gch_heap *child, unsigned long page);
bool gch_share_test(const struct gch_heap *heap, unsigned long page);
bool gch_share_try_end(struct gch_heap *heap, unsigned long page);
int gch_share_end(struct gch_heap *heap, unsigned long page);
void gch_share_forget(struct gch_heap *heap, unsigned long page);
void gch_share_drop_retired(struct gch_heap *heap);

#endif /* GCH_SHARE_H */
