/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_HEAP_H
#define GCH_HEAP_H

#include "cycle/state.h"

/**
 * struct gch_heap - The collector's side of a heap: its parts, from the lowest up
 * @ledger: The accounts, and the heap's lock.
 * @memory: Pages and layouts.
 * @mark: The grey objects, and those who scan them.
 * @roots: The registered roots.
 * @alloc: Spans.
 * @caches: The threads' caches.
 * @finalizers: The finalizers.
 * @links: The disappearing links.
 * @cycle: The cycle.
 *
 * Each part points to those below it that it uses, and is given nothing else. Only the
 * files beside this one see the whole.
 */
struct gch_heap {
	struct gch_ledger ledger;
	struct gch_memory memory;
	struct gch_mark mark;
	struct gch_roots roots;
	struct gch_alloc alloc;
	struct gch_caches caches;
	struct gch_finalizers finalizers;
	struct gch_links links;
	struct gch_cycle cycle;
};

void gch_heap_init(struct gch_heap *heap, struct gch_host *host);
int gch_heap_place(struct gch_heap *heap, unsigned long base, unsigned long size);
int gch_heap_start(struct gch_heap *heap);
void gch_heap_destroy(struct gch_heap *heap);
int gch_heap_set(struct gch_heap *heap, u32 key, s64 value);
void gch_heap_retune(struct gch_heap *heap);

#endif /* GCH_HEAP_H */
