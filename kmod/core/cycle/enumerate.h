/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ENUMERATE_H
#define GCH_ENUMERATE_H

#include "base.h"

struct gch_heap;

int gch_enumerate(struct gch_heap *heap, struct gcheap_walk *request);

#endif /* GCH_ENUMERATE_H */
