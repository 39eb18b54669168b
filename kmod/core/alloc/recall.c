// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Recalling runs that their threads have stopped using.
 *
 * Now and then a last pause reviews the runs. One whose cursor has not moved since the
 * review before is given back, with its limit set to 0 and its cursor to
 * GCHEAP_RUN_RECALLED. It all happens in that pause, so the thread stands at a single
 * instruction throughout. Wherever that is, it must take no more of the objects:
 *
 * - A client that did not ask for GCHEAP_RUN_ON_LOAN is left alone. It may rely on the
 *   cursor and the limit being its own, as older libraries do.
 * - The library sets the limit to 0 before it moves a run on or takes many objects at
 *   once, and only then looks for a recall. We leave a run whose limit is 0.
 * - That leaves gcheap_run_take(), which is compiled into programs. It loads the cursor
 *   and the limit afresh for each object, in either order.
 *   1. It has not loaded the cursor. It will find ours, which is above any limit.
 *   2. It has, and the stretch is used up. It fails with either limit.
 *   3. It has, and there is room. Until it stores the new cursor, it has that or the old
 *      one in a register or on a stack, as in a signal's frame. We call the objects at
 *      those two addresses the witnesses. The pause scans the threads, and the run
 *      stays if either is marked afterwards; if they were born black, they are white
 *      for that while. It also stays if the second is past the stretch, where its mark
 *      would prove nothing.
 *   4. It has stored the cursor. The object is below that, so it is not given back.
 *
 * selftests/model/recall.pml tries every interleaving.
 */
#include "alloc/alloc.h"
#include "alloc/recall.h"
#include "alloc/run.h"

#define WITNESSES 2

/* The marks of the witnesses of a run whose cursor is @seen; NULL if it has not both. */
static u8 *witnesses(const struct gch_alloc *alloc, const struct gch_run *run)
{
	struct gch_span *span = run->span;
	u64 offset = run->seen - alloc->pages->base;
	unsigned long index;

	if (offset - span->start >= (span->nr_objects - 1) * span->size)
		return NULL;
	index = array_index_nospec(gch_span_index(span, offset), span->nr_objects - 1UL);
	if (!gch_bits_test(run->held, index) || !gch_bits_test(run->held, index + 1))
		return NULL;
	return &span->marks[index];
}

static void recall(struct gch_alloc *alloc, struct gch_run *run)
{
	gch_run_give_back(alloc, run);
	WRITE_ONCE(run->shared->cursor, GCHEAP_RUN_RECALLED);
	WRITE_ONCE(run->recalled, true);
}

/* Returns whether the run's fate depends on a scan of the threads. */
static bool review(struct gch_alloc *alloc, struct gch_run *run, bool again)
{
	u64 cursor = gch_load_word(&run->shared->cursor);
	u64 limit = gch_load_word(&run->shared->limit);
	unsigned int i;
	u8 *marks;

	run->idle = cursor == run->seen && (!again || run->idle);
	run->seen = cursor;
	if (!run->filled || !run->on_loan || !run->idle || !limit)
		return false;
	if (cursor == limit) {
		recall(alloc, run);
		return false;
	}
	marks = witnesses(alloc, run);
	if (!marks)
		return false;

	run->on_trial = true;
	run->whitened = 0;
	for (i = 0; alloc->ledger->alloc_black && i < WITNESSES; i++) {
		if (READ_ONCE(marks[i]) == GCH_BLACK) {
			WRITE_ONCE(marks[i], GCH_WHITE);
			run->whitened |= BIT(i);
		}
	}
	return true;
}

static void decide(struct gch_alloc *alloc, struct gch_run *run, bool scanned)
{
	u8 *marks = witnesses(alloc, run);
	bool unseen = scanned;
	unsigned int i;

	for (i = 0; i < WITNESSES; i++) {
		bool marked = READ_ONCE(marks[i]) != GCH_WHITE;

		unseen &= !marked;
		if (!(run->whitened & BIT(i)))
			continue;
		if (marked) /* and so counted twice */
			alloc->mark->marked -= run->span->size;
		else
			WRITE_ONCE(marks[i], GCH_BLACK);
	}
	run->on_trial = false;
	if (unseen)
		recall(alloc, run);
}

/*
 * Review the runs of all threads but @exempt, which alone is not stopped. If this returns
 * true, the caller is to scan the threads, and must call gch_recall_end() before any of
 * them runs. A cycle may try again in a later pause.
 */
bool gch_recall_begin(struct gch_caches *caches, const struct gch_task *exempt)
{
	bool again = caches->reviewed == caches->ledger->started, undecided = false;
	struct gch_cache *cache;
	struct gch_run *run;
	unsigned long key;

	caches->reviewed = caches->ledger->started;
	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		if (cache->task == exempt)
			continue;
		gch_lock(&caches->ledger->lock);
		gch_list_for_each(run, &cache->in_use, node)
			undecided |= review(caches->alloc, run, again);
		gch_unlock(&caches->ledger->lock);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
	return undecided;
}

/* @scanned: all that the threads point to has been marked since gch_recall_begin(). */
void gch_recall_end(struct gch_caches *caches, bool scanned)
{
	struct gch_cache *cache;
	struct gch_run *run;
	unsigned long key;

	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		gch_lock(&caches->ledger->lock);
		gch_list_for_each(run, &cache->in_use, node)
			if (run->on_trial)
				decide(caches->alloc, run, scanned);
		gch_unlock(&caches->ledger->lock);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
}
