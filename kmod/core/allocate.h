/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ALLOCATE_H
#define GCH_ALLOCATE_H

#include "port.h"

struct gch_heap;

int gch_allocate_cache(struct gch_heap *heap, struct gcheap_cache_create *request);
int gch_allocate_run(struct gch_heap *heap, struct gcheap_refill *request);
int gch_allocate_large(struct gch_heap *heap, struct gcheap_alloc *request, u64 reply);
int gch_free_objects(struct gch_heap *heap, struct gcheap_free *request);

#endif /* GCH_ALLOCATE_H */
