/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_MARKING_H
#define GCH_MARKING_H

#include <linux/types.h>

struct gch_heap;

bool gch_marking_begin(struct gch_heap *heap);
bool gch_marking_catch_up(struct gch_heap *heap);
bool gch_marking_rescan(struct gch_heap *heap, bool may_give_up);
bool gch_marking_drain(struct gch_heap *heap);
void gch_marking_complete(struct gch_heap *heap);

#endif /* GCH_MARKING_H */
