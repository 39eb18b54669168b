// SPDX-License-Identifier: GPL-2.0
/*
 * Runs: the objects of one size class that a thread's cache holds.
 *
 * A refill allocates all the free objects of one span to a thread, which hands
 * them out in order of address without telling us. Its cursor says how far it
 * has got, and is read only when that matters: to keep the rest alive through a
 * cycle, and to take the rest back.
 *
 * The thread can write anything there. A cursor is clamped to the span and only
 * selects among the objects that we recorded, so a wrong one costs the process
 * its own objects.
 */
#include "heap.h"
#include "run.h"

/* A thread that keeps coming back for a class gets spans up to this long. */
#define BUSY_REFILLS 32
#define BUSY_PAGES 16

/* The index of the first object that the thread has not taken yet. */
static unsigned int first_unused(const struct gch_heap *heap, const struct gch_run *run)
{
	const struct gch_span *span = run->span;
	u64 offset = gch_sub_or_zero(READ_ONCE(run->shared->cursor),
				     heap->pages.base + span->start);

	return DIV_ROUND_UP((u32)min_t(u64, offset, span->nr_objects * span->size),
			    (u32)span->size);
}

/* The objects that a run has left. Returns whether there are any. */
bool gch_run_unused(const struct gch_heap *heap, const struct gch_run *run, unsigned long *map)
{
	lockdep_assert_held(&heap->lock);
	if (!run->filled)
		return false;
	bitmap_copy(map, run->held, run->span->nr_objects);
	bitmap_clear(map, 0, first_unused(heap, run));
	return !bitmap_empty(map, run->span->nr_objects);
}

/* Whether an allocated object is still waiting in a cache. */
bool gch_run_holds(const struct gch_heap *heap, const struct gch_span *span, unsigned long index)
{
	const struct gch_run *run = span->owner;

	lockdep_assert_held(&heap->lock);
	return run && run->filled && test_bit(index, run->held) && index >= first_unused(heap, run);
}

/* The objects that the program has in a span: not dead, nor still in a cache. */
void gch_run_present(const struct gch_heap *heap, const struct gch_span *span, unsigned long *map)
{
	unsigned long absent[GCH_REFILL_WORDS];

	lockdep_assert_held(&heap->lock);
	bitmap_copy(map, span->alloc, span->nr_objects);
	if (span->sweepgen != heap->sweep.generation) {
		gch_span_dead_map(span, absent);
		bitmap_andnot(map, map, absent, span->nr_objects);
	}
	if (span->owner && gch_run_unused(heap, span->owner, absent))
		bitmap_andnot(map, map, absent, span->nr_objects);
}

/* Free what a run has left, and let go of its span. */
void gch_run_give_back(struct gch_heap *heap, struct gch_run *run)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_span *span = run->span;

	if (!span)
		return;
	gch_sweep_span(heap, span);
	if (gch_run_unused(heap, run, unused)) {
		u64 bytes = gch_span_release(span, unused) * span->size;

		heap->stats.allocated_bytes -= bytes;
		heap->pacer.live = gch_sub_or_zero(heap->pacer.live, bytes);
		if (heap->cycle.alloc_black)
			heap->mark.marked -= bytes;
	}
	WRITE_ONCE(run->shared->limit, 0);
	run->filled = false;
	run->span = NULL;
	span->owner = NULL;
	gch_central_settle(heap, span);
}

static void own(struct gch_run *run, struct gch_span *span)
{
	run->span = span;
	span->owner = run;
	gch_span_free_map(span, run->held);
}

/* The length of a new span for the run. */
unsigned int gch_run_span_pages(const struct gch_run *run)
{
	unsigned int pages = run->central->span_pages;

	if (run->refills < BUSY_REFILLS || 2 * pages > BUSY_PAGES ||
	    2 * pages * PAGE_SIZE > GCHEAP_REFILL_MAX * run->central->size)
		return pages;
	return 2 * pages;
}

/* Give the run a span whose free objects are zeroed, but not yet allocated. */
int gch_run_claim(struct gch_heap *heap, struct gch_run *run)
{
	struct gch_central *central = run->central;
	struct gch_span *span;

	spin_lock(&heap->lock);
	gch_run_give_back(heap, run);
	span = gch_central_take(heap, central);
	if (span) {
		own(run, span);
		gch_central_file(heap, span);
	}
	spin_unlock(&heap->lock);
	if (span)
		return gch_backing_zero_objects(heap, span, run->held);

	span = gch_span_create(heap, central->layout, central->size, gch_run_span_pages(run), 1);
	if (IS_ERR(span)) {
		/* There may be room for a short one. */
		run->refills = 0;
		return PTR_ERR(span);
	}
	spin_lock(&heap->lock);
	own(run, span);
	gch_span_publish(heap, span, central);
	spin_unlock(&heap->lock);
	return 0;
}

/*
 * Every object of a span is being allocated black: tell the thread's barrier. What
 * we read here only goes back to the thread.
 */
static void show_marked(const struct gch_heap *heap, const struct gch_span *span,
			struct gcheap_cache *cache)
{
	u64 start = heap->pages.base + span->start, size = READ_ONCE(cache->marked_size);

	if (READ_ONCE(cache->marked_start) + size != start) {
		WRITE_ONCE(cache->marked_start, start);
		size = 0;
	}
	WRITE_ONCE(cache->marked_size, size + span->nr_pages * PAGE_SIZE);
}

/* Allocate the claimed objects, and show the first stretch. Returns their bytes. */
u64 gch_run_fill(struct gch_heap *heap, struct gch_run *run, struct gcheap_cache *cache,
		 bool *fragmented)
{
	struct gch_span *span = run->span;
	unsigned long start = find_first_bit(run->held, span->nr_objects);
	unsigned long end = find_next_zero_bit(run->held, span->nr_objects, start);
	u64 bytes;

	spin_lock(&heap->lock);
	/* A cycle may have ended since the claim, and its marks know nothing of these. */
	if (gch_sweep_span(heap, span))
		gch_central_file(heap, span);
	bytes = gch_span_hand_out(heap, span, run->held);
	if (heap->cycle.alloc_black && bytes == span->nr_objects * span->size)
		show_marked(heap, span, cache);
	WRITE_ONCE(run->shared->cursor, heap->pages.base + gch_span_object(span, start));
	WRITE_ONCE(run->shared->limit, heap->pages.base + gch_span_object(span, end));
	run->filled = true;
	spin_unlock(&heap->lock);

	*fragmented = bytes != (end - start) * span->size;
	return bytes;
}
