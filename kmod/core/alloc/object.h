/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_OBJECT_H
#define GCH_OBJECT_H

#include "base.h"

struct gch_heap;

int gch_object_alloc(struct gch_heap *heap, struct gcheap_alloc *request, void __user *reply);
int gch_object_free(struct gch_heap *heap, struct gcheap_free *request);
int gch_object_query(struct gch_heap *heap, struct gcheap_query *request);

#endif /* GCH_OBJECT_H */
