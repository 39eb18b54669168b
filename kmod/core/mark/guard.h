/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_GUARD_H
#define GCH_GUARD_H

#include "base.h"

struct gch_heap;

int gch_guard_add(struct gch_heap *heap, const struct gcheap_guard *request);
bool gch_guards_hold(struct gch_heap *heap);

#endif /* GCH_GUARD_H */
