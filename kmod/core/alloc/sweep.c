// SPDX-License-Identifier: GPL-2.0
/*
 * Sweeping. Whoever needs a span's free objects or pages first sweeps it: a
 * refill, an allocation of pages, or any allocation in proportion to its size,
 * so that all is done before the next cycle is due. The sweeper thread takes
 * what it can of that off the program's hands. Sweeping a span touches only its
 * descriptor, so it is done in one piece under the heap's lock.
 */
#include <linux/sched/clock.h>
#include <linux/sizes.h>

#include "heap.h"
#include "trace.h"

/* Spans that a search for pages, or the sweeper, handles before looking up. */
#define BATCH 16

void gch_sweep_init(struct gch_heap *heap)
{
	init_waitqueue_head(&heap->sweep.wait);
}

/* Marking has ended: make every span unswept. */
void gch_sweep_begin(struct gch_heap *heap)
{
	struct gch_sweep *sweep = &heap->sweep;

	lockdep_assert_held(&heap->lock);
	sweep->generation++;
	sweep->total = heap->centrals.span_pages;
	WRITE_ONCE(sweep->unswept, sweep->total);
	sweep->central = list_first_entry(&heap->centrals.all, struct gch_central, node);
	sweep->reclaim_page = 0;
}

static noinline void poison_dead(struct gch_heap *heap, const struct gch_span *span)
{
	unsigned long dead[GCH_REFILL_WORDS];
	unsigned int start, end;

	gch_span_dead_map(span, dead);
	for_each_set_bitrange(start, end, dead, span->nr_objects)
		gch_backing_poison(heap, gch_span_object(span, start), (end - start) * span->size);
}

/* Sweep a span, unless that is done. If it returns true, the caller refiles it. */
bool gch_sweep_span(struct gch_heap *heap, struct gch_span *span)
{
	struct gch_sweep *sweep = &heap->sweep;
	u64 freed;

	lockdep_assert_held(&heap->lock);
	if (span->sweepgen == sweep->generation)
		return false;

	if (gch_setting(heap, GCHEAP_SET_POISON))
		poison_dead(heap, span);
	freed = gch_span_sweep(span) * span->size;
	heap->stats.freed_bytes += freed;
	span->sweepgen = sweep->generation;
	WRITE_ONCE(sweep->unswept, sweep->unswept - span->nr_pages);
	trace_gcheap_sweep(heap, span, freed);
	if (!sweep->unswept)
		gch_scavenge_kick(heap);
	return true;
}

/* Sweep any one span, if more than @leave pages are unswept, and count it. */
static bool sweep_one(struct gch_heap *heap, unsigned long leave, u64 *counter)
{
	struct gch_sweep *sweep = &heap->sweep;
	bool due;

	spin_lock(&heap->lock);
	while ((due = sweep->unswept > leave)) {
		struct gch_central *central = sweep->central;
		unsigned int unswept = !(sweep->generation % 2);
		/* Full spans first: refills find the partial ones by themselves. */
		struct list_head *set = list_empty(&central->full[unswept]) ?
						&central->partial[unswept] :
						&central->full[unswept];
		struct gch_span *span = list_first_entry_or_null(set, struct gch_span, link);

		if (span) {
			gch_sweep_span(heap, span);
			gch_central_settle(heap, span);
			++*counter;
			break;
		}
		sweep->central = list_next_entry_circular(central, &heap->centrals.all, node);
		cond_resched_lock(&heap->lock);
	}
	spin_unlock(&heap->lock);
	return due;
}

/**
 * gch_sweep_reclaim() - Free the pages of a wholly unmarked span, if one is near
 * @heap: The heap, locked.
 * @freed: Incremented by the pages freed.
 *
 * Goes by address, so that the pages come out low and adjacent.
 *
 * Return: false if there is nothing left to look at.
 */
bool gch_sweep_reclaim(struct gch_heap *heap, unsigned long *freed)
{
	unsigned long end = heap->pages.nr_arenas * GCH_ARENA_PAGES;
	unsigned int spans = 0, gaps = 0;
	struct gch_sweep *sweep = &heap->sweep;

	if (!sweep->unswept || sweep->reclaim_page >= end)
		return false;

	while (spans < BATCH && gaps < GCH_ARENA_PAGES && sweep->reclaim_page < end) {
		struct gch_span *span = gch_page(&heap->pages, sweep->reclaim_page)->span;

		if (!span) {
			sweep->reclaim_page++;
			gaps++;
			continue;
		}
		sweep->reclaim_page = (span->start >> PAGE_SHIFT) + span->nr_pages;
		spans++;
		if (span->sweepgen != sweep->generation && !span->owner &&
		    gch_span_unmarked(span)) {
			*freed += span->nr_pages;
			gch_sweep_span(heap, span);
			gch_central_settle(heap, span);
			heap->stats.swept_reclaim++;
			break;
		}
	}
	return true;
}

/* Sweep in proportion to an allocation, to be done a little before the trigger. */
void gch_sweep_pay(struct gch_heap *heap, u64 bytes)
{
	const struct gch_pacer *pacer = &heap->pacer;
	unsigned long leave = ULONG_MAX;
	u64 distance, done;

	if (!READ_ONCE(heap->sweep.unswept))
		return;

	spin_lock(&heap->lock);
	if (pacer->trigger != U64_MAX) {
		distance = pacer->trigger - pacer->marked;
		distance -= min_t(u64, distance / 8, SZ_1M);
		done = gch_sub_or_zero(pacer->live + bytes, pacer->marked);
		leave = gch_scale(heap->sweep.total, gch_sub_or_zero(distance, done), distance);
	}
	spin_unlock(&heap->lock);

	while (READ_ONCE(heap->sweep.unswept) > leave && !gch_aborted(heap) &&
	       sweep_one(heap, leave, &heap->stats.swept_proportional))
		cond_resched();
}

/* Sweep what is left of the current generation, adding the spans to @counter. */
void gch_sweep_finish(struct gch_heap *heap, u64 *counter)
{
	u64 cycle = READ_ONCE(heap->cycle.marked);

	while (cycle == READ_ONCE(heap->cycle.marked) && !gch_aborted(heap) &&
	       sweep_one(heap, 0, counter))
		cond_resched();
}

/* A cycle has been discarded: clear its marks, and destroy the spans that it kept. */
void gch_sweep_unmark_all(struct gch_heap *heap)
{
	unsigned long page = 0;

	spin_lock(&heap->lock);
	while (page < heap->pages.nr_arenas * GCH_ARENA_PAGES) {
		struct gch_span *span = gch_page(&heap->pages, page)->span;

		page = span ? (span->start >> PAGE_SHIFT) + span->nr_pages : page + 1;
		if (span) {
			gch_span_unmark(span);
			gch_central_settle(heap, span);
		}
		cond_resched_lock(&heap->lock);
	}
	gch_scavenge_kick(heap);
	spin_unlock(&heap->lock);
}

/* There is a new generation to sweep. */
void gch_sweep_kick(struct gch_heap *heap)
{
	if (gch_kthread_running(heap, GCH_SWEEPER))
		wake_up(&heap->sweep.wait);
	else
		gch_owner_poke(heap, HZ / 10);
}

/* Sweep in the background, up to a number of spans. Returns whether more are left. */
bool gch_sweep_some(struct gch_heap *heap, unsigned int spans)
{
	u64 start = local_clock();

	if (!READ_ONCE(heap->sweep.unswept))
		return false;
	while (spans-- && sweep_one(heap, 0, &heap->stats.swept_background))
		cond_resched();
	gch_count(heap, &heap->stats.sweep_ns, gch_sub_or_zero(local_clock(), start));
	return READ_ONCE(heap->sweep.unswept);
}

/* Returns when there has been nothing to do for a while. */
void gch_sweeper(struct gch_heap *heap)
{
	while (!gch_aborted(heap) &&
	       gch_kthread_wait(heap->sweep.wait, READ_ONCE(heap->sweep.unswept))) {
		gch_sweep_some(heap, BATCH);

		/* A busy program sweeps for itself; a quiet one is in no hurry. */
		if (gch_owner_cpu_is_spare(heap))
			cond_resched();
		else
			schedule_timeout_interruptible(1);
	}
}
