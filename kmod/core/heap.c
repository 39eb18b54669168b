// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Putting a heap together from its parts, and taking it apart.
 */
#include "alloc/budget.h"
#include "alloc/grow.h"
#include "heap.h"

/* @heap is all zeros. Until gch_heap_place() has succeeded, it holds nothing to destroy. */
void gch_heap_init(struct gch_heap *heap, struct gch_host *host)
{
	struct gch_alloc *alloc = &heap->alloc;

	gch_ledger_init(&heap->ledger, host);
	gch_metadata_add(&heap->ledger, sizeof(*heap));
	gch_memory_init(&heap->memory, &heap->ledger);
	gch_mark_init(&heap->mark, &heap->memory);
	gch_roots_init(&heap->roots, &heap->mark);

	alloc->ledger = &heap->ledger;
	alloc->memory = &heap->memory;
	alloc->pages = &heap->memory.pages;
	alloc->mark = &heap->mark;
	gch_mutex_init(&alloc->survey_lock);
	gch_centrals_init(alloc);
	gch_sweep_init(alloc);
	gch_scavenge_init(alloc);

	gch_caches_init(&heap->caches, alloc);
	gch_finalizers_init(&heap->finalizers, alloc);
	gch_links_init(&heap->links, alloc);
	gch_cycle_init(&heap->cycle, &heap->roots, &heap->caches, &heap->finalizers, &heap->links);
	gch_heap_retune(heap);
}

/* Give the heap its addresses. */
int gch_heap_place(struct gch_heap *heap, unsigned long base, unsigned long size)
{
	return gch_pages_init(&heap->memory.pages, base, size);
}

/* Before the first request. It may be called again, if what the port does next fails. */
int gch_heap_start(struct gch_heap *heap)
{
	unsigned long page;
	int err;

	if (!heap->ledger.status) {
		err = gch_grow_alloc(&heap->alloc, 1, &page);
		if (err)
			return err;
		heap->ledger.status = gch_page(&heap->memory.pages, page)->data;
	}
	gch_lock(&heap->ledger.lock);
	heap->cycle.history.start_ns = gch_port_now();
	heap->cycle.last_ns = gch_port_now_roughly();
	gch_unlock(&heap->ledger.lock);
	return 0;
}

/* The heap is dead, and no request, job or monitor is running. */
void gch_heap_destroy(struct gch_heap *heap)
{
	gch_cycle_destroy(&heap->cycle);
	gch_queue_destroy(&heap->mark.queue);
	gch_roots_destroy(&heap->roots);
	gch_finalizers_destroy(&heap->finalizers);
	gch_links_destroy(&heap->links);
	gch_caches_destroy(&heap->caches);
	gch_backing_destroy(&heap->memory);
	gch_centrals_destroy(&heap->alloc);
	gch_layouts_destroy(&heap->memory.layouts);
	gch_pages_destroy(&heap->memory.pages);
}

/* A setting, or its default, has changed. The monitor starts a cycle if that is now due. */
void gch_heap_retune(struct gch_heap *heap)
{
	gch_lock(&heap->ledger.lock);
	gch_budget_apply(&heap->alloc);
	gch_unlock(&heap->ledger.lock);
	gch_port_poke(heap->ledger.host, GCH_SOON_NS);
}

int gch_heap_set(struct gch_heap *heap, u32 key, s64 value)
{
	int err = gch_settings_set(&heap->ledger.settings, key, value);

	if (!err)
		gch_heap_retune(heap);
	return err;
}
