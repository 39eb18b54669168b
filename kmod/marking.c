// SPDX-License-Identifier: GPL-2.0
/*
 * The three ways from the first pause to a stopped world with every reachable
 * object marked. The coordinator runs one of them in each cycle.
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
		/* A running thread scans itself, unless it goes to sleep first. */
		gch_world_wait_scans(heap, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
}

static bool drain(struct gch_heap *heap)
{
	return drain_within(heap, U64_MAX);
}

static bool drain_in_pause(struct gch_heap *heap, unsigned int attempt, u64 work)
{
	if (drain_within(heap, attempt < PAUSE_ATTEMPTS ? work : U64_MAX))
		return true;
	gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
	gch_count(heap, &heap->stats.mark_resumes, 1);
	return false;
}

/* After gch_marking_run(): finish marking, upcalls included, from what is shaded. */
bool gch_marking_drain(struct gch_heap *heap)
{
	while (drain(heap)) {
		if (!READ_ONCE(heap->mark.queue.spans[GCH_PENDING_SPANS]))
			return true;
		if (!gch_upcall_run(heap, false))
			break;
	}
	return false;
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

static bool first_pass(struct gch_heap *heap)
{
	snapshot_threads(heap);
	if (heap->cycle.marking != GCHEAP_MARKING_STOPPED)
		gch_pause_end(heap, &heap->cycle.record.first_pause_ns);
	wake_up_all(&heap->cycle.wait);

	scan_globals(heap, true);
	return drain(heap);
}

static bool mark_with_barrier(struct gch_heap *heap)
{
	unsigned int attempt = 0;
	bool images_intact;
	u64 work;

	gch_caches_blacken(heap);
	gch_images_remember(heap);
	if (!first_pass(heap))
		return false;
	images_intact = gch_images_still_loaded(heap);

	do {
		/* What the logs hold now need not wait for the pause. */
		gch_mark_job(heap, gch_caches_flush);
		if (!drain(heap))
			return false;
		gch_links_triage(heap);
		if (!gch_pause_begin(heap, true))
			return false;

		work = BARRIER_PAUSE_WORK;
		gch_mark_job(heap, gch_caches_flush);
		/*
		 * The snapshot has holes if a library went before its data was
		 * scanned, or a thread wrote to a coroutine's stack before that
		 * was, or was hiding a pointer between safepoints. The barrier shades
		 * new pointers too, so what was missed can only be on a stack.
		 */
		if (!images_intact || READ_ONCE(heap->roots.stacks_seen) ||
		    gch_setting(heap, GCHEAP_SET_SAFEPOINTS) ||
		    gch_setting(heap, GCHEAP_SET_CHECKMARK)) {
			work += root_bytes(heap);
			snapshot_threads(heap);
			gch_mark_job(heap, gch_roots_scan_stacks);
		}
	} while (!drain_in_pause(heap, ++attempt, work));
	return true;
}

/* Harvest until the next one should be small, or they stop getting smaller. */
static bool catch_up(struct gch_heap *heap)
{
	unsigned long last = ULONG_MAX;
	unsigned int round;

	for (round = 0; round < DIRTY_ROUNDS; round++) {
		gch_mark_job(heap, gch_dirty_harvest);
		if (!drain(heap))
			return false;
		if (heap->dirty.queued * PAGE_SIZE < DIRTY_PAUSE_WORK ||
		    heap->dirty.queued > last - last / 4)
			break;
		last = heap->dirty.queued;
	}
	return true;
}

static bool mark_with_dirty_bits(struct gch_heap *heap)
{
	unsigned int attempt = 0;
	u64 work;

	if (!first_pass(heap))
		return false;
	do {
		if (!drain(heap) || !catch_up(heap))
			return false;
		gch_links_triage(heap);
		if (!gch_pause_begin(heap, true))
			return false;

		work = DIRTY_PAUSE_WORK + root_bytes(heap);
		gch_mark_job(heap, gch_dirty_harvest);
		snapshot_threads(heap);
		scan_globals(heap, false);
	} while (!drain_in_pause(heap, ++attempt, work));
	return true;
}

/* Returns false if the heap has died. */
bool gch_marking_run(struct gch_heap *heap)
{
	u32 marking = heap->cycle.marking;

	if (marking == GCHEAP_MARKING_BARRIER) {
		if (!mark_with_barrier(heap))
			return false;
	} else if (!(marking == GCHEAP_MARKING_DIRTY ? mark_with_dirty_bits(heap) :
						       first_pass(heap))) {
		return false;
	}

	/* These come last because they cannot be taken back: the pause must go on. */
	if (gch_setting(heap, GCHEAP_SET_ROOT_UPCALL) && !gch_upcall_run(heap, true))
		return false;
	if (!gch_marking_drain(heap))
		return false;
	if (marking != GCHEAP_MARKING_BARRIER)
		gch_caches_blacken(heap);
	if (marking == GCHEAP_MARKING_STOPPED)
		gch_links_triage(heap);
	return true;
}
