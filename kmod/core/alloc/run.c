// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Runs: the objects of one size class that a thread's cache holds.
 *
 * A refill allocates all the free objects of one span to a thread, which hands
 * them out in order of address without telling us. Its cursor says how far it
 * has got, and is read only when that matters: to keep the rest alive through a
 * cycle, and to take the rest back.
 *
 * A new span is about as long as all that the run has had so far, up to the usual
 * length, so a thread holds little of a class that it has hardly used.
 *
 * The thread can write anything there. A cursor is clamped to the span and only
 * selects among the objects that we recorded, so a wrong one costs the process
 * its own objects.
 */
#include "alloc/alloc.h"
#include "alloc/grow.h"
#include "alloc/run.h"

/* A thread that keeps coming back for a class gets spans up to this long. */
#define BUSY_REFILLS 32
#define BUSY_PAGES 16

/* The index of the first object that the thread has not taken yet. */
static unsigned int first_unused(const struct gch_alloc *alloc, const struct gch_run *run)
{
	const struct gch_span *span = run->span;
	u64 offset = gch_sub_or_zero(gch_load_word(&run->shared->cursor),
				     alloc->pages->base + span->start);

	return DIV_ROUND_UP((u32)min_t(u64, offset, span->nr_objects * span->size),
			    (u32)span->size);
}

/* The objects that a run has left. Returns whether there are any. */
bool gch_run_unused(const struct gch_alloc *alloc, const struct gch_run *run, unsigned long *map)
{
	gch_assert_locked(&alloc->ledger->lock);
	if (!run->filled)
		return false;
	gch_bits_copy(map, run->held, run->span->nr_objects);
	gch_bits_fill(map, 0, first_unused(alloc, run), false);
	return !gch_bits_empty(map, run->span->nr_objects);
}

/* Whether an allocated object is still waiting in a cache. */
bool gch_run_holds(const struct gch_alloc *alloc, const struct gch_span *span, unsigned long index)
{
	const struct gch_run *run = span->owner;

	gch_assert_locked(&alloc->ledger->lock);
	return run && run->filled && gch_bits_test(run->held, index) &&
	       index >= first_unused(alloc, run);
}

/* The objects that the program has in a span: not dead, nor still in a cache. */
void gch_run_present(const struct gch_alloc *alloc, const struct gch_span *span, unsigned long *map)
{
	unsigned long absent[GCH_REFILL_WORDS];

	gch_assert_locked(&alloc->ledger->lock);
	gch_bits_copy(map, span->alloc, span->nr_objects);
	if (span->sweepgen != alloc->sweep.generation) {
		gch_span_dead_map(span, absent);
		gch_bits_keep(map, absent, span->nr_objects, false);
	}
	if (span->owner && gch_run_unused(alloc, span->owner, absent))
		gch_bits_keep(map, absent, span->nr_objects, false);
}

/* Free what a run has left, and let go of its span. */
void gch_run_give_back(struct gch_alloc *alloc, struct gch_run *run)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_span *span = run->span;

	if (!span)
		return;
	gch_sweep_span(alloc, span);
	if (gch_run_unused(alloc, run, unused)) {
		u64 bytes = gch_span_release(span, unused) * span->size;

		alloc->ledger->stats.allocated_bytes -= bytes;
		alloc->ledger->pacer.live = gch_sub_or_zero(alloc->ledger->pacer.live, bytes);
		if (alloc->ledger->alloc_black)
			alloc->mark->marked -= bytes;
	}
	WRITE_ONCE(run->shared->limit, 0);
	run->filled = false;
	run->on_trial = false;
	run->span = NULL;
	span->owner = NULL;
	gch_central_settle(alloc, span);
}

static void own(struct gch_run *run, struct gch_span *span)
{
	run->span = span;
	span->owner = run;
	gch_span_free_map(span, run->held);
}

static void start_small(struct gch_run *run)
{
	run->refills = 0;
	run->taken = 0;
}

/* A refill is about to be made, for this class. */
void gch_run_set_class(struct gch_run *run, struct gch_central *central)
{
	if (central != run->central || READ_ONCE(run->recalled))
		start_small(run);
	else
		run->refills++;
	run->central = central;
}

/* The length of a new span for the run. */
unsigned int gch_run_span_pages(const struct gch_run *run)
{
	unsigned int pages = run->central->span_pages;

	if (run->taken < pages * PAGE_SIZE)
		return min(pages,
			   gch_span_pages_near(run->central->size, run->taken / PAGE_SIZE + 1));
	if (run->refills < BUSY_REFILLS || 2 * pages > BUSY_PAGES ||
	    2 * pages * PAGE_SIZE > GCHEAP_REFILL_MAX * run->central->size)
		return pages;
	return 2 * pages;
}

/* Give the run a span whose free objects are zeroed, but not yet allocated. */
int gch_run_claim(struct gch_alloc *alloc, struct gch_run *run)
{
	unsigned int pages = gch_run_span_pages(run);
	struct gch_central *central = run->central;
	struct gch_span *span;
	int err;

	gch_lock(&alloc->ledger->lock);
	gch_run_give_back(alloc, run);
	span = gch_sweep_find_span(alloc, central, pages < central->span_pages);
	if (span) {
		own(run, span);
		gch_central_file(alloc, span);
	}
	gch_unlock(&alloc->ledger->lock);
	if (span)
		return gch_backing_zero_objects(alloc->memory, span, run->held);

	err = gch_span_create(alloc, central->layout, central->size, pages, 1, &span);
	if (err) {
		/* There may be room for a short one. */
		start_small(run);
		return err;
	}
	gch_lock(&alloc->ledger->lock);
	own(run, span);
	gch_span_publish(alloc, span, central);
	gch_unlock(&alloc->ledger->lock);
	return 0;
}

/*
 * Every object of a span is being allocated black: tell the thread's barrier. What
 * we read here only goes back to the thread.
 */
static void show_marked(const struct gch_alloc *alloc, const struct gch_span *span,
			struct gcheap_cache *cache)
{
	u64 start = alloc->pages->base + span->start, size = READ_ONCE(cache->marked_size);

	if (READ_ONCE(cache->marked_start) + size != start) {
		WRITE_ONCE(cache->marked_start, start);
		size = 0;
	}
	WRITE_ONCE(cache->marked_size, size + span->nr_pages * PAGE_SIZE);
}

/*
 * Allocate the claimed objects, show the first stretch, and answer the request but for
 * its map. Returns their bytes. The span may be recalled as soon as that is done.
 */
u64 gch_run_fill(struct gch_alloc *alloc, struct gch_run *run, struct gcheap_cache *cache,
		 struct gcheap_refill *request)
{
	struct gch_span *span = run->span;
	unsigned long start = gch_bits_find(run->held, span->nr_objects, 0, true);
	unsigned long end = gch_bits_find(run->held, span->nr_objects, start, false);
	u64 bytes;

	gch_lock(&alloc->ledger->lock);
	/* A cycle may have ended since the claim, and its marks know nothing of these. */
	if (gch_sweep_span(alloc, span))
		gch_central_file(alloc, span);
	bytes = gch_span_hand_out(alloc, span, run->held);
	if (alloc->ledger->alloc_black && bytes == span->nr_objects * span->size)
		show_marked(alloc, span, cache);
	WRITE_ONCE(run->shared->cursor, alloc->pages->base + gch_span_object(span, start));
	WRITE_ONCE(run->shared->limit, alloc->pages->base + gch_span_object(span, end));
	run->filled = true;
	run->on_loan = request->run & GCHEAP_RUN_ON_LOAN;
	WRITE_ONCE(run->recalled, false);
	run->seen = 0;
	request->base = alloc->pages->base + span->start;
	request->count = bytes == (end - start) * span->size ? 0 : span->nr_objects;
	gch_unlock(&alloc->ledger->lock);

	run->taken += bytes;
	return bytes;
}
