// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Sweeping. Whoever needs a span's free objects or pages first sweeps it: a
 * refill, an allocation of pages, or any allocation in proportion to its size,
 * so that all is done before the next cycle is due. The sweeper thread takes
 * what it can of that off the program's hands. Sweeping a span touches only its
 * descriptor, so it is done in one piece under the heap's lock.
 */
#include "alloc/alloc.h"
#include "alloc/sweep.h"

/*
 * Spans that a refill sweeps in search of free objects before it takes new
 * pages. It bounds both the stall and, at 1 in this many, the space wasted.
 */
#define REFILL_SWEEPS 32

/* Spans that a search for pages, or the sweeper, handles before looking up. */
#define BATCH 16
#define REST_NS (4 * GCH_MS)

void gch_sweep_init(struct gch_alloc *alloc)
{
	gch_event_init(&alloc->sweep.wait, alloc->ledger->host);
}

/* Marking has ended: make every span unswept. */
void gch_sweep_begin(struct gch_alloc *alloc)
{
	struct gch_sweep *sweep = &alloc->sweep;

	gch_assert_locked(&alloc->ledger->lock);
	WRITE_ONCE(sweep->generation, sweep->generation + 1);
	sweep->total = alloc->centrals.span_pages;
	WRITE_ONCE(sweep->unswept, sweep->total);
	sweep->central = gch_list_first(&alloc->centrals.all, struct gch_central, node);
	sweep->reclaim_page = 0;
}

static noinline void poison_dead(struct gch_alloc *alloc, const struct gch_span *span)
{
	unsigned long dead[GCH_REFILL_WORDS];
	unsigned int start, end;

	gch_span_dead_map(span, dead);
	gch_bits_for_each_run(start, end, dead, span->nr_objects, 0, true)
		gch_backing_poison(alloc->memory, gch_span_object(span, start),
				   (end - start) * span->size);
}

/* Sweep a span, unless that is done. If it returns true, the caller refiles it. */
bool gch_sweep_span(struct gch_alloc *alloc, struct gch_span *span)
{
	struct gch_sweep *sweep = &alloc->sweep;
	u64 freed;

	gch_assert_locked(&alloc->ledger->lock);
	if (span->sweepgen == sweep->generation)
		return false;

	if (gch_setting(alloc->ledger, GCHEAP_SET_POISON))
		poison_dead(alloc, span);
	freed = gch_span_sweep(span) * span->size;
	alloc->ledger->stats.freed_bytes += freed;
	span->sweepgen = sweep->generation;
	WRITE_ONCE(sweep->unswept, sweep->unswept - span->nr_pages);
	gch_port_trace(alloc->ledger->host, GCH_TRACE_SWEEP, (u64)span->nr_pages << PAGE_SHIFT,
		       freed, (u64)sweep->unswept << PAGE_SHIFT, 0);
	if (!sweep->unswept)
		gch_scavenge_kick(alloc);
	return true;
}

static struct gch_span *first_span(struct gch_list *set)
{
	return gch_list_first(set, struct gch_span, link);
}

static struct gch_span *first_usable(struct gch_central *central, unsigned int set, bool small)
{
	return (small ? first_span(&central->small[set]) : NULL) ?:
								   first_span(&central->partial[set]);
}

/*
 * A swept span to refill from, or NULL. It is shorter than usual only if @small.
 * The heap's lock may be dropped meanwhile.
 */
struct gch_span *gch_sweep_find_span(struct gch_alloc *alloc, struct gch_central *central,
				     bool small)
{
	unsigned int budget = REFILL_SWEEPS;
	struct gch_span *span;

	for (;;) {
		unsigned int swept = alloc->sweep.generation % 2;

		span = first_usable(central, swept, small);
		if (span || !budget--)
			return span;

		span = first_usable(central, !swept, small) ?: first_span(&central->full[!swept]);
		if (!span)
			return NULL;
		gch_sweep_span(alloc, span);
		if (small || span->nr_pages >= central->span_pages)
			gch_central_file(alloc, span);
		else
			gch_central_settle(alloc, span);
		alloc->ledger->stats.swept_refill++;
		span = first_usable(central, swept, small);
		if (span)
			return span;
		gch_lock_relax(&alloc->ledger->lock);
	}
}

static struct gch_central *next_central(struct gch_alloc *alloc, struct gch_central *central)
{
	struct gch_list *all = &alloc->centrals.all;

	return gch_list_entry(central->node.next, all, struct gch_central, node) ?:
		       gch_list_first(all, struct gch_central, node);
}

/* Sweep any one span, if more than @leave pages are unswept, and count it. */
static bool sweep_one(struct gch_alloc *alloc, unsigned long leave, u64 *counter)
{
	struct gch_sweep *sweep = &alloc->sweep;
	bool due;

	gch_lock(&alloc->ledger->lock);
	while ((due = sweep->unswept > leave)) {
		struct gch_central *central = sweep->central;
		unsigned int unswept = !(sweep->generation % 2);
		/* Full spans first: refills find the partial ones by themselves. */
		struct gch_span *span = first_span(&central->full[unswept]) ?:
						first_usable(central, unswept, true);

		if (span) {
			gch_sweep_span(alloc, span);
			gch_central_settle(alloc, span);
			++*counter;
			break;
		}
		sweep->central = next_central(alloc, central);
		gch_lock_relax(&alloc->ledger->lock);
	}
	gch_unlock(&alloc->ledger->lock);
	return due;
}

/**
 * gch_sweep_reclaim() - Free the pages of a wholly unmarked span, if one is near
 * @alloc: The allocator. The caller holds the heap's lock.
 * @freed: Incremented by the pages freed.
 *
 * Goes by address, so that the pages come out low and adjacent.
 *
 * Return: false if there is nothing left to look at.
 */
bool gch_sweep_reclaim(struct gch_alloc *alloc, unsigned long *freed)
{
	unsigned long end = alloc->pages->nr_arenas * GCH_ARENA_PAGES;
	unsigned int spans = 0, gaps = 0;
	struct gch_sweep *sweep = &alloc->sweep;

	if (!sweep->unswept || sweep->reclaim_page >= end)
		return false;

	while (spans < BATCH && gaps < GCH_ARENA_PAGES && sweep->reclaim_page < end) {
		struct gch_span *span = gch_page(alloc->pages, sweep->reclaim_page)->span;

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
			gch_sweep_span(alloc, span);
			gch_central_settle(alloc, span);
			alloc->ledger->stats.swept_reclaim++;
			break;
		}
	}
	return true;
}

/* Sweep in proportion to an allocation, to be done a little before the trigger. */
void gch_sweep_pay(struct gch_alloc *alloc, u64 bytes)
{
	const struct gch_pacer *pacer = &alloc->ledger->pacer;
	unsigned long leave = ULONG_MAX;
	u64 distance, done;

	if (!READ_ONCE(alloc->sweep.unswept))
		return;

	gch_lock(&alloc->ledger->lock);
	if (pacer->trigger != U64_MAX) {
		distance = pacer->trigger - pacer->marked;
		distance -= min_t(u64, distance / 8, GCH_MIB);
		done = gch_sub_or_zero(pacer->live + bytes, pacer->marked);
		leave = gch_scale(alloc->sweep.total, gch_sub_or_zero(distance, done), distance);
	}
	gch_unlock(&alloc->ledger->lock);

	while (READ_ONCE(alloc->sweep.unswept) > leave && !gch_aborted(alloc->ledger) &&
	       sweep_one(alloc, leave, &alloc->ledger->stats.swept_proportional))
		gch_relax();
}

/* Sweep what is left of the current generation, adding the spans to @counter. */
void gch_sweep_finish(struct gch_alloc *alloc, u64 *counter)
{
	u32 generation = READ_ONCE(alloc->sweep.generation);

	while (generation == READ_ONCE(alloc->sweep.generation) && !gch_aborted(alloc->ledger) &&
	       sweep_one(alloc, 0, counter))
		gch_relax();
}

/* A cycle has been discarded: clear its marks, and destroy the spans that it kept. */
void gch_sweep_unmark_all(struct gch_alloc *alloc)
{
	unsigned long page = 0;

	gch_lock(&alloc->ledger->lock);
	while (page < alloc->pages->nr_arenas * GCH_ARENA_PAGES) {
		struct gch_span *span = gch_page(alloc->pages, page)->span;

		page = span ? (span->start >> PAGE_SHIFT) + span->nr_pages : page + 1;
		if (span) {
			gch_span_unmark(span);
			gch_central_settle(alloc, span);
		}
		gch_lock_relax(&alloc->ledger->lock);
	}
	gch_scavenge_kick(alloc);
	gch_unlock(&alloc->ledger->lock);
}

/* There is a new generation to sweep. */
void gch_sweep_kick(struct gch_alloc *alloc)
{
	if (gch_job_running(alloc->ledger, GCH_SWEEPER))
		gch_event_wake(&alloc->sweep.wait);
	else
		gch_port_poke(alloc->ledger->host, 100 * GCH_MS);
}

/* Sweep in the background, up to a number of spans. Returns whether more are left. */
bool gch_sweep_some(struct gch_alloc *alloc, unsigned int spans)
{
	u64 start = gch_port_now();

	if (!READ_ONCE(alloc->sweep.unswept))
		return false;
	while (spans-- && sweep_one(alloc, 0, &alloc->ledger->stats.swept_background))
		gch_relax();
	gch_count(alloc->ledger, &alloc->ledger->stats.sweep_ns,
		  gch_sub_or_zero(gch_port_now(), start));
	return READ_ONCE(alloc->sweep.unswept);
}

/* Returns when there has been nothing to do for a while. */
void gch_sweeper(struct gch_alloc *alloc)
{
	while (!gch_aborted(alloc->ledger) &&
	       !gch_wait_ns(&alloc->sweep.wait, READ_ONCE(alloc->sweep.unswept), GCH_NAP_NS)) {
		gch_sweep_some(alloc, BATCH);

		/* A busy program sweeps for itself; a quiet one is in no hurry. */
		if (gch_cpu_is_spare(alloc->ledger))
			gch_relax();
		else
			gch_port_sleep(REST_NS);
	}
}
