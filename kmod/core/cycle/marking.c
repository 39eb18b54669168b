// SPDX-License-Identifier: GPL-2.0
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
#include "heap.h"
#include "marking.h"
#include "pause.h"
#include "tls.h"
#include "worker.h"

/* Scan work, besides roots, that a last pause does rather than pay for another. */
#define BARRIER_PAUSE_WORK (128UL << 10)
#define DIRTY_PAUSE_WORK (512UL << 10)
#define PAUSE_ATTEMPTS 4
/* The most concurrent harvests before each of those attempts. */
#define DIRTY_ROUNDS 4

/* Mark until no thread is unscanned and no object grey, or for about @work bytes. */
static bool drain_within(struct gch_heap *heap, u64 work)
{
	u64 stop_at = work == U64_MAX ? work : READ_ONCE(heap->mark.scanned) + work;
	u64 delay_ns = GCH_MIN_POLL_NS;

	for (;;) {
		bool scanned = gch_world_wait_scans(heap, 0);

		if (!scanned)
			gch_mark_job(heap, gch_world_scan_blocked);
		if (!gch_worker_drain(heap, stop_at))
			return false;
		if (scanned)
			return true;
		/* A running thread is given a moment to scan itself. */
		gch_world_wait_scans(heap, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
}

/* Mark until nothing is grey. Objects may be left pending, for the process to scan. */
bool gch_marking_drain(struct gch_heap *heap)
{
	return drain_within(heap, U64_MAX);
}

static u64 root_bytes(struct gch_heap *heap)
{
	u64 bytes;

	spin_lock(&heap->lock);
	bytes = heap->mark.stack_bytes + heap->mark.global_bytes;
	spin_unlock(&heap->lock);
	return bytes;
}

/* With the world stopped: have the threads' roots scanned as they are now. */
static void snapshot_threads(struct gch_heap *heap)
{
	spin_lock(&heap->lock);
	heap->mark.stack_bytes = 0;
	heap->mark.live_at_snapshot = heap->pacer.live;
	spin_unlock(&heap->lock);

	gch_mark_job(heap, gch_tls_scan_results);
	gch_world_want_scans(heap);
}

static void scan_globals(struct gch_heap *heap, bool first)
{
	spin_lock(&heap->lock);
	heap->mark.global_bytes = 0;
	spin_unlock(&heap->lock);

	gch_mark_job(heap, first ? gch_roots_scan : gch_roots_scan_memory);
}

/* In the first pause of concurrent marking, which this ends: shade the roots. */
bool gch_marking_begin(struct gch_heap *heap)
{
	bool barrier = heap->cycle.marking == GCHEAP_MARKING_BARRIER;

	heap->mark.attempts = 0;
	if (barrier) {
		gch_caches_blacken(heap);
		gch_images_remember(heap);
	}
	snapshot_threads(heap);
	gch_pause_end(heap, &heap->cycle.record.first_pause_ns);
	scan_globals(heap, true);
	if (!gch_marking_drain(heap))
		return false;
	if (barrier)
		heap->mark.images_intact = gch_images_still_loaded(heap);
	return true;
}

/* Harvest until the next one should be small, or they stop getting smaller. */
static bool harvest(struct gch_heap *heap)
{
	unsigned long last = ULONG_MAX;
	unsigned int round;

	for (round = 0; round < DIRTY_ROUNDS; round++) {
		gch_mark_job(heap, gch_dirty_harvest);
		if (!gch_marking_drain(heap))
			return false;
		if (heap->dirty.queued * PAGE_SIZE < DIRTY_PAUSE_WORK ||
		    heap->dirty.queued > last - last / 4)
			break;
		last = heap->dirty.queued;
	}
	return true;
}

/* Bytes that have been allocated since the threads were last scanned. */
static u64 unseen_bytes(struct gch_heap *heap)
{
	u64 bytes;

	spin_lock(&heap->lock);
	bytes = gch_sub_or_zero(heap->pacer.live, heap->mark.live_at_snapshot);
	spin_unlock(&heap->lock);
	return bytes;
}

/* The last pause cannot be given up, so do its work beforehand until that is little. */
static bool rehearse(struct gch_heap *heap)
{
	while (heap->mark.attempts++ < PAUSE_ATTEMPTS && unseen_bytes(heap) > DIRTY_PAUSE_WORK &&
	       !READ_ONCE(heap->cycle.disabled) && gch_pause_begin(heap)) {
		u64 before = READ_ONCE(heap->mark.scanned);

		snapshot_threads(heap);
		gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
		scan_globals(heap, false);
		if (!gch_marking_drain(heap) || !harvest(heap))
			return false;
		if (READ_ONCE(heap->mark.scanned) - before < DIRTY_PAUSE_WORK + root_bytes(heap))
			break;
	}
	return true;
}

/* Do all that need not wait for the last pause. Returns false if the heap has died. */
bool gch_marking_catch_up(struct gch_heap *heap)
{
	bool barrier = heap->cycle.marking == GCHEAP_MARKING_BARRIER;

	if (barrier)
		gch_mark_job(heap, gch_caches_flush);
	if (!gch_marking_drain(heap))
		return false;
	if (!barrier && (!harvest(heap) || (heap->cycle.rehearse && !rehearse(heap))))
		return false;
	gch_links_triage(heap);
	return true;
}

/* Returns the work that the pause should do rather than be given up. */
static u64 rescan_with_barrier(struct gch_heap *heap)
{
	u64 work = BARRIER_PAUSE_WORK;

	gch_mark_job(heap, gch_caches_flush);
	/*
	 * The snapshot has holes if a library went before its data was scanned,
	 * or a thread wrote to a coroutine's stack before that was, or was hiding
	 * a pointer between safepoints. The barrier shades new pointers too, so
	 * what was missed can only be on a stack.
	 */
	if (!heap->mark.images_intact || READ_ONCE(heap->roots.stacks_seen) ||
	    gch_has_safepoints(heap) || gch_setting(heap, GCHEAP_SET_CHECKMARK)) {
		work += root_bytes(heap);
		snapshot_threads(heap);
		gch_mark_job(heap, gch_roots_scan_stacks);
	}
	return work;
}

static u64 rescan_with_dirty_bits(struct gch_heap *heap)
{
	u64 work = DIRTY_PAUSE_WORK + root_bytes(heap);

	gch_mark_job(heap, gch_dirty_harvest);
	snapshot_threads(heap);
	scan_globals(heap, false);
	return work;
}

/**
 * gch_marking_rescan() - Mark what the program has made reachable behind our back
 * @heap: The heap, in its last pause.
 * @may_give_up: Whether the pause may end if that is more than a moment's work.
 *
 * Return: whether nothing is grey. If something is, the world runs again.
 */
bool gch_marking_rescan(struct gch_heap *heap, bool may_give_up)
{
	u64 work = U64_MAX;

	if (heap->cycle.marking == GCHEAP_MARKING_BARRIER) {
		work = rescan_with_barrier(heap);
	} else if (heap->cycle.marking == GCHEAP_MARKING_DIRTY) {
		work = rescan_with_dirty_bits(heap);
	} else {
		snapshot_threads(heap);
		scan_globals(heap, true);
	}

	if (!may_give_up || ++heap->mark.attempts >= PAUSE_ATTEMPTS)
		work = U64_MAX;
	if (drain_within(heap, work))
		return true;
	gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
	gch_count(heap, &heap->stats.mark_resumes, 1);
	return false;
}

/* All that is reachable is marked, and the world is still stopped. */
void gch_marking_complete(struct gch_heap *heap)
{
	if (heap->cycle.marking != GCHEAP_MARKING_BARRIER)
		gch_caches_blacken(heap);
	if (heap->cycle.marking == GCHEAP_MARKING_STOPPED)
		gch_links_triage(heap);
}
