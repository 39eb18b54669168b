// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The three ways from the first pause to a stopped world with every reachable
 * object marked. The driver takes one of them in each cycle.
 *
 * With the barrier, each thread has its stack scanned before it runs on, so the
 * stacks together are a snapshot of the first pause. The barrier shades whatever
 * is deleted from the rest, and new objects are black. The last pause only has
 * to flush the logs.
 *
 * With dirty bits, the first pass is a guess that later ones correct. Written
 * pages are scanned again until few are left, and the last pause scans those and
 * all the roots. New objects are white: most die young, and black ones would all
 * have to be scanned, since their pages are dirty.
 *
 * With neither, the world stays stopped.
 *
 * A last pause that finds more than a moment's work is given up, and marking
 * goes on concurrently. After a few such attempts it does whatever is left, so a
 * program that outruns the markers only makes that pause longer.
 */
#include "alloc/recall.h"
#include "cycle/marking.h"
#include "cycle/pause.h"
#include "cycle/state.h"
#include "cycle/worker.h"
#include "mark/dirty.h"
#include "mark/tls.h"

/* Scan work, besides roots, that a last pause does rather than pay for another. */
#define BARRIER_PAUSE_WORK (128 * GCH_KIB)
#define DIRTY_PAUSE_WORK (512 * GCH_KIB)
#define PAUSE_ATTEMPTS 4
/* The most concurrent harvests before each of those attempts. */
#define DIRTY_ROUNDS 4
/* Cycles between reviews of the runs. Fewer would recall more that are wanted again. */
#define REVIEW_CYCLES 4

/* Mark until no thread is unscanned and no object grey, or for about @work bytes. */
static bool drain_within(struct gch_cycle *cycle, u64 work)
{
	u64 stop_at = work == U64_MAX ? work : READ_ONCE(cycle->mark->scanned) + work;
	u64 delay_ns = GCH_MIN_POLL_NS;

	for (;;) {
		bool scanned = gch_port_wait_scans(cycle->ledger->host, 0);

		if (!scanned)
			gch_mark_job(cycle->mark, gch_port_scan_threads, cycle->ledger->host);
		if (!gch_worker_drain(cycle, stop_at))
			return false;
		if (scanned)
			return true;
		/* A running thread is given a moment to scan itself. */
		gch_port_wait_scans(cycle->ledger->host, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
}

/* Mark until nothing is grey. Objects may be left pending, for the process to scan. */
bool gch_marking_drain(struct gch_cycle *cycle)
{
	return drain_within(cycle, U64_MAX);
}

static u64 root_bytes(struct gch_cycle *cycle)
{
	u64 bytes;

	gch_lock(&cycle->ledger->lock);
	bytes = cycle->mark->stack_bytes + cycle->mark->global_bytes;
	gch_unlock(&cycle->ledger->lock);
	return bytes;
}

/* With the world stopped: have the threads' roots scanned as they are now. */
static void snapshot_threads(struct gch_cycle *cycle)
{
	gch_lock(&cycle->ledger->lock);
	cycle->mark->stack_bytes = 0;
	cycle->mark->live_at_snapshot = cycle->ledger->pacer.live;
	gch_unlock(&cycle->ledger->lock);

	gch_mark_job(cycle->mark, gch_tls_scan_results, cycle->roots);
	gch_port_want_scans(cycle->ledger->host);
}

/* Shade every root but the threads. Most need that only once in a cycle. */
void gch_marking_all_globals(struct gch_cycle *cycle, struct gch_marker *marker)
{
	gch_roots_scan(cycle->roots, marker);
	gch_centrals_scan_uncollectable(cycle->alloc, marker);
	gch_finalizers_scan(cycle->finalizers, marker);
}

static void scan_globals(struct gch_cycle *cycle, bool first)
{
	gch_lock(&cycle->ledger->lock);
	cycle->mark->global_bytes = 0;
	gch_unlock(&cycle->ledger->lock);

	if (first)
		gch_mark_job(cycle->mark, gch_marking_all_globals, cycle);
	else
		gch_mark_job(cycle->mark, gch_roots_scan, cycle->roots);
}

/* In the first pause of concurrent marking, which this ends: shade the roots. */
bool gch_marking_begin(struct gch_cycle *cycle)
{
	bool barrier = cycle->ledger->marking == GCHEAP_MARKING_BARRIER;

	cycle->attempts = 0;
	if (barrier) {
		gch_caches_blacken(cycle->caches);
		gch_port_remember_images(cycle->ledger->host);
	}
	snapshot_threads(cycle);
	gch_pause_end(cycle, &cycle->record.first_pause_ns);
	scan_globals(cycle, true);
	if (!gch_marking_drain(cycle))
		return false;
	if (barrier)
		cycle->images_intact = gch_port_images_intact(cycle->ledger->host);
	return true;
}

/* Harvest until the next one should be small, or they stop getting smaller. */
static bool harvest(struct gch_cycle *cycle)
{
	unsigned long last = ULONG_MAX;
	unsigned int round;

	for (round = 0; round < DIRTY_ROUNDS; round++) {
		gch_mark_job(cycle->mark, gch_dirty_harvest, cycle->mark);
		if (!gch_marking_drain(cycle))
			return false;
		if (cycle->mark->dirty_pages * PAGE_SIZE < DIRTY_PAUSE_WORK ||
		    cycle->mark->dirty_pages > last - last / 4)
			break;
		last = cycle->mark->dirty_pages;
	}
	return true;
}

/* Bytes that have been allocated since the threads were last scanned. */
static u64 unseen_bytes(struct gch_cycle *cycle)
{
	u64 bytes;

	gch_lock(&cycle->ledger->lock);
	bytes = gch_sub_or_zero(cycle->ledger->pacer.live, cycle->mark->live_at_snapshot);
	gch_unlock(&cycle->ledger->lock);
	return bytes;
}

/* The last pause cannot be given up, so do its work beforehand until that is little. */
static bool rehearse(struct gch_cycle *cycle)
{
	while (cycle->attempts++ < PAUSE_ATTEMPTS && unseen_bytes(cycle) > DIRTY_PAUSE_WORK &&
	       !READ_ONCE(cycle->disabled) && gch_pause_begin(cycle)) {
		u64 before = READ_ONCE(cycle->mark->scanned);

		snapshot_threads(cycle);
		gch_pause_end(cycle, &cycle->record.last_pause_ns);
		scan_globals(cycle, false);
		if (!gch_marking_drain(cycle) || !harvest(cycle))
			return false;
		if (READ_ONCE(cycle->mark->scanned) - before < DIRTY_PAUSE_WORK + root_bytes(cycle))
			break;
	}
	return true;
}

/* Do all that need not wait for the last pause. Returns false if the heap has died. */
bool gch_marking_catch_up(struct gch_cycle *cycle)
{
	bool barrier = cycle->ledger->marking == GCHEAP_MARKING_BARRIER;

	if (barrier)
		gch_mark_job(cycle->mark, gch_caches_flush, cycle->caches);
	if (!gch_marking_drain(cycle))
		return false;
	if (!barrier && (!harvest(cycle) || (cycle->rehearse && !rehearse(cycle))))
		return false;
	gch_links_triage(cycle->links);
	return true;
}

/* Returns the work that the pause should do rather than be given up. */
static u64 rescan_with_barrier(struct gch_cycle *cycle, bool recalling)
{
	u64 work = BARRIER_PAUSE_WORK;

	gch_mark_job(cycle->mark, gch_caches_flush, cycle->caches);
	/*
	 * The snapshot has holes if a library went before its data was scanned,
	 * or a thread wrote to a coroutine's stack before that was, or was hiding
	 * a pointer between safepoints. The barrier shades new pointers too, so
	 * what was missed can only be on a stack. A recall has its own need of the stacks.
	 */
	if (recalling || !cycle->images_intact || READ_ONCE(cycle->roots->stacks_seen) ||
	    gch_has_safepoints(cycle->ledger) || gch_setting(cycle->ledger, GCHEAP_SET_CHECKMARK)) {
		work += root_bytes(cycle);
		snapshot_threads(cycle);
		gch_mark_job(cycle->mark, gch_roots_scan_stacks, cycle->roots);
	}
	return work;
}

static u64 rescan_with_dirty_bits(struct gch_cycle *cycle)
{
	u64 work = DIRTY_PAUSE_WORK + root_bytes(cycle);

	gch_mark_job(cycle->mark, gch_dirty_harvest, cycle->mark);
	snapshot_threads(cycle);
	scan_globals(cycle, false);
	return work;
}

/* Periodic cycles are far enough apart for each to have a review. */
static bool review_is_due(struct gch_cycle *cycle)
{
	return !(cycle->ledger->started % REVIEW_CYCLES) || cycle->cause == GCHEAP_CAUSE_PERIODIC;
}

/**
 * gch_marking_rescan() - Mark what the program has made reachable behind our back
 * @cycle: The cycle, in its last pause.
 * @may_give_up: Whether the pause may end if that is more than a moment's work.
 *
 * Return: whether nothing is grey. If something is, the world runs again.
 */
bool gch_marking_rescan(struct gch_cycle *cycle, bool may_give_up)
{
	bool recalling = review_is_due(cycle) &&
			 gch_recall_begin(cycle->caches, READ_ONCE(cycle->upcall.task));
	bool drained;
	u64 work = U64_MAX;

	if (cycle->ledger->marking == GCHEAP_MARKING_BARRIER) {
		work = rescan_with_barrier(cycle, recalling);
	} else if (cycle->ledger->marking == GCHEAP_MARKING_DIRTY) {
		work = rescan_with_dirty_bits(cycle);
	} else {
		snapshot_threads(cycle);
		scan_globals(cycle, true);
	}

	if (!may_give_up || ++cycle->attempts >= PAUSE_ATTEMPTS)
		work = U64_MAX;
	drained = drain_within(cycle, work);
	if (recalling)
		gch_recall_end(cycle->caches, drained);
	if (drained)
		return true;
	gch_pause_end(cycle, &cycle->record.last_pause_ns);
	gch_count(cycle->ledger, &cycle->ledger->stats.mark_resumes, 1);
	return false;
}

/* All that is reachable is marked, and the world is still stopped. */
void gch_marking_complete(struct gch_cycle *cycle)
{
	if (cycle->ledger->marking != GCHEAP_MARKING_BARRIER)
		gch_caches_blacken(cycle->caches);
	if (cycle->ledger->marking == GCHEAP_MARKING_STOPPED)
		gch_links_triage(cycle->links);
}
