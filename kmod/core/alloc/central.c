// SPDX-License-Identifier: GPL-2.0
/*
 * The middle tier of the allocator: spans, and their sets for each size class.
 */
#include "grow.h"
#include "heap.h"

/* Descriptors come from caches in steps of this, where kmalloc() would double. */
#define DESCRIPTOR_STEP 128
#define DESCRIPTOR_CACHES 20

/*
 * Spans that a refill sweeps in search of free objects before it takes new
 * pages. It bounds both the stall and, at 1 in this many, the space wasted.
 */
#define REFILL_SWEEPS 32

static struct kmem_cache *descriptor_caches[DESCRIPTOR_CACHES];

static size_t descriptor_size(unsigned int nr_objects)
{
	return round_up(gch_span_bytes(nr_objects), DESCRIPTOR_STEP);
}

static struct kmem_cache *descriptor_cache(unsigned int nr_objects)
{
	return descriptor_caches[descriptor_size(nr_objects) / DESCRIPTOR_STEP - 1];
}

int gch_central_module_init(void)
{
	unsigned int i;

	if (WARN_ON(descriptor_size(GCHEAP_REFILL_MAX) > DESCRIPTOR_CACHES * DESCRIPTOR_STEP))
		return -EINVAL;

	for (i = 0; i < DESCRIPTOR_CACHES; i++) {
		unsigned int size = (i + 1) * DESCRIPTOR_STEP;
		char name[24];

		snprintf(name, sizeof(name), "gcheap_span_%u", size);
		descriptor_caches[i] = kmem_cache_create(name, size, 0,
							 SLAB_HWCACHE_ALIGN | SLAB_ACCOUNT, NULL);
		if (!descriptor_caches[i]) {
			gch_central_module_exit();
			return -ENOMEM;
		}
	}
	return 0;
}

void gch_central_module_exit(void)
{
	unsigned int i;

	for (i = 0; i < DESCRIPTOR_CACHES; i++)
		kmem_cache_destroy(descriptor_caches[i]);
}

static void descriptor_free(struct gch_heap *heap, struct gch_span *span)
{
	gch_metadata_add(heap, -descriptor_size(span->nr_objects));
	kmem_cache_free(descriptor_cache(span->nr_objects), span);
}

static void central_init(struct gch_central *central)
{
	unsigned int i;

	for (i = 0; i < 2; i++) {
		INIT_LIST_HEAD(&central->partial[i]);
		INIT_LIST_HEAD(&central->full[i]);
	}
}

void gch_centrals_init(struct gch_heap *heap)
{
	struct gch_centrals *centrals = &heap->centrals;

	mutex_init(&centrals->lock);
	xa_init_flags(&centrals->by_class, XA_FLAGS_ACCOUNT);
	INIT_LIST_HEAD(&centrals->all);
	INIT_LIST_HEAD(&centrals->uncollectable);
	central_init(&centrals->large);
	list_add(&centrals->large.node, &centrals->all);
}

static void free_set(struct gch_heap *heap, struct list_head *set)
{
	struct gch_span *span, *next;

	list_for_each_entry_safe(span, next, set, link) {
		descriptor_free(heap, span);
		cond_resched();
	}
}

void gch_centrals_destroy(struct gch_heap *heap)
{
	struct gch_central *central, *next;
	unsigned int i;

	list_for_each_entry_safe(central, next, &heap->centrals.all, node) {
		for (i = 0; i < 2; i++) {
			free_set(heap, &central->partial[i]);
			free_set(heap, &central->full[i]);
		}
		if (central != &heap->centrals.large)
			kfree(central);
	}
	xa_destroy(&heap->centrals.by_class);
}

static struct gch_central *central_create(struct gch_heap *heap, unsigned long class,
					  const struct gch_layout *layout, u32 size)
{
	struct gch_centrals *centrals = &heap->centrals;
	struct gch_central *central;

	if (centrals->count == GCHEAP_MAX_CLASSES)
		return ERR_PTR(-ENOSPC);
	central = kzalloc(sizeof(*central), GCH_GFP);
	if (!central || xa_insert(&centrals->by_class, class, central, GCH_GFP)) {
		kfree(central);
		return ERR_PTR(-ENOMEM);
	}

	central_init(central);
	central->layout = layout;
	central->size = size;
	central->span_pages = gch_span_pages_for(size);
	centrals->count++;
	gch_metadata_add(heap, sizeof(*central));

	spin_lock(&heap->lock);
	list_add_tail(&central->node, &centrals->all);
	spin_unlock(&heap->lock);
	return central;
}

/* The class for a layout and a valid small size, created on first use. */
struct gch_central *gch_central_get(struct gch_heap *heap, u32 layout_id, u32 size)
{
	unsigned long class = (unsigned long)layout_id << 12 | size / GCHEAP_GRANULE;
	const struct gch_layout *layout = gch_layout_find(heap, layout_id);
	struct gch_central *central;

	BUILD_BUG_ON(GCHEAP_SMALL_MAX / GCHEAP_GRANULE >= 1 << 12);
	if (!layout)
		return ERR_PTR(-ENOENT);

	mutex_lock(&heap->centrals.lock);
	central = xa_load(&heap->centrals.by_class, class);
	if (!central)
		central = central_create(heap, class, layout, size);
	mutex_unlock(&heap->centrals.lock);
	return central;
}

/* A system call for just a few objects costs more than they save. */
static bool worth_refilling(const struct gch_span *span)
{
	return !span->owner && span->nr_free && span->nr_free * 16 >= span->nr_objects;
}

/* Move a span to the set where it now belongs. */
void gch_central_file(struct gch_heap *heap, struct gch_span *span)
{
	struct gch_central *central = span->central;
	struct list_head *sets = worth_refilling(span) ? central->partial : central->full;

	lockdep_assert_held(&heap->lock);
	list_move(&span->link, &sets[span->sweepgen % 2]);
}

static void span_destroy(struct gch_heap *heap, struct gch_span *span)
{
	list_del(&span->link);
	if (gch_span_uncollectable(span))
		list_del(&span->root_link);
	heap->centrals.span_pages -= span->nr_pages;
	gch_span_set_pages(&heap->pages, span, NULL);
	gch_pages_free(&heap->pages, span->start >> PAGE_SHIFT, span->nr_pages);
	descriptor_free(heap, span);
}

/* File a swept span, or destroy it if it is empty and nobody can be using it. */
void gch_central_settle(struct gch_heap *heap, struct gch_span *span)
{
	bool empty = span->nr_free == span->nr_objects && !span->owner;

	if (empty && heap->cycle.phase == GCHEAP_PHASE_IDLE) {
		span_destroy(heap, span);
		return;
	}
	if (empty)
		WRITE_ONCE(heap->centrals.emptied, heap->centrals.emptied + span->nr_pages);
	gch_central_file(heap, span);
}

static struct gch_span *first_span(struct list_head *set)
{
	return list_first_entry_or_null(set, struct gch_span, link);
}

/* A swept span to refill from, or NULL. The heap's lock may be dropped meanwhile. */
struct gch_span *gch_central_take(struct gch_heap *heap, struct gch_central *central)
{
	unsigned int budget = REFILL_SWEEPS;
	struct gch_span *span;

	for (;;) {
		unsigned int swept = heap->sweep.generation % 2;

		span = first_span(&central->partial[swept]);
		if (span || !budget--)
			return span;

		span = first_span(&central->partial[!swept]) ?: first_span(&central->full[!swept]);
		if (!span)
			return NULL;
		gch_sweep_span(heap, span);
		gch_central_file(heap, span);
		heap->stats.swept_refill++;
		if (worth_refilling(span))
			return span;
		cond_resched_lock(&heap->lock);
	}
}

/* A span of free objects for pages that the caller has, or NULL. */
struct gch_span *gch_span_describe(struct gch_heap *heap, const struct gch_layout *layout,
				   unsigned long size, unsigned long first, unsigned long nr_pages)
{
	unsigned int nr_objects = (nr_pages << PAGE_SHIFT) / size;
	struct gch_span *span = kmem_cache_zalloc(descriptor_cache(nr_objects), GCH_GFP);

	if (span) {
		gch_metadata_add(heap, descriptor_size(nr_objects));
		gch_span_init(span, first, nr_pages, size, layout);
	}
	return span;
}

/* A new span of zeroed, free objects, which only the caller knows of. */
struct gch_span *gch_span_create(struct gch_heap *heap, const struct gch_layout *layout,
				 unsigned long size, unsigned long nr_pages, unsigned long align)
{
	struct gch_span *span;
	unsigned long first;
	int err;

	err = gch_grow_alloc(heap, nr_pages, align, &first);
	if (err)
		return ERR_PTR(err);
	span = gch_span_describe(heap, layout, size, first, nr_pages);
	if (!span)
		gch_grow_free(heap, first, nr_pages);
	return span ?: ERR_PTR(-ENOMEM);
}

/* Undo gch_span_create(). */
void gch_span_discard(struct gch_heap *heap, struct gch_span *span)
{
	gch_grow_free(heap, span->start >> PAGE_SHIFT, span->nr_pages);
	descriptor_free(heap, span);
}

/* Make a new span known to the markers and the sweeper. */
void gch_span_publish(struct gch_heap *heap, struct gch_span *span, struct gch_central *central)
{
	span->central = central;
	span->sweepgen = heap->sweep.generation;
	INIT_LIST_HEAD(&span->link);
	gch_central_file(heap, span);
	if (gch_span_uncollectable(span))
		list_add(&span->root_link, &heap->centrals.uncollectable);
	heap->centrals.span_pages += span->nr_pages;
	gch_span_set_pages(&heap->pages, span, span);
}

/* Allocate free objects of a swept span, in the right colour. Returns their bytes. */
u64 gch_span_hand_out(struct gch_heap *heap, struct gch_span *span, const unsigned long *map)
{
	/*
	 * In any cycle, the roots may have been listed before an uncollectable
	 * object came, and a thread's stack scanned for the last time before it
	 * got the address of a large one.
	 */
	bool black = heap->cycle.alloc_black ||
		     (heap->cycle.phase != GCHEAP_PHASE_IDLE &&
		      (gch_span_uncollectable(span) || span->central == &heap->centrals.large));
	u64 bytes;

	lockdep_assert_held(&heap->lock);
	if (black)
		heap->mark.marked += gch_span_blacken(span, map) * span->size;
	/* No dirty bit will bring such an object back to the markers. */
	if (black && !heap->cycle.alloc_black && span->kind == GCH_SCAN_UPCALL) {
		WRITE_ONCE(span->marks[0], GCH_PENDING);
		gch_queue_add_span(&heap->mark.queue, GCH_PENDING_SPANS, span);
	}
	bytes = gch_span_allocate(span, map) * span->size;
	heap->stats.allocated_bytes += bytes;
	heap->pacer.live += bytes;
	return bytes;
}
