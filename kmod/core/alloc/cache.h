/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CACHE_H
#define GCH_CACHE_H

#include <linux/mutex.h>
#include <linux/xarray.h>

#include "scan.h"

struct gch_heap;

/**
 * struct gch_caches - The threads' caches
 * @lock: Held to add or remove one, and by anyone but its thread to use one.
 * @by_tid: The caches, by thread ID.
 * @count: How many there are.
 */
struct gch_caches {
	struct mutex lock;
	struct xarray by_tid;
	unsigned int count;
};

void gch_caches_init(struct gch_heap *heap);
void gch_caches_destroy(struct gch_heap *heap);

int gch_cache_create(struct gch_heap *heap, struct gcheap_cache_create *request);
int gch_cache_destroy(struct gch_heap *heap);
int gch_cache_refill(struct gch_heap *heap, struct gcheap_refill *request);
void gch_cache_flush(struct gch_heap *heap, const struct gcheap_flush *request);

void gch_caches_reap(struct gch_heap *heap);
void gch_caches_blacken(struct gch_heap *heap);
void gch_caches_flush(struct gch_heap *heap, struct gch_marker *marker);
u64 gch_caches_unused(struct gch_heap *heap);

#endif /* GCH_CACHE_H */
