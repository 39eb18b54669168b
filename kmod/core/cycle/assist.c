// SPDX-License-Identifier: GPL-2.0
/*
 * Assists: a thread that allocates during a cycle pays for it in scan work, at
 * the pacer's ratio. It takes the workers' credit first, then scans, and waits
 * its turn if there is neither credit nor anything to scan.
 */
#include <linux/sched/clock.h>

#include "heap.h"
#include "trigger.h"

/* Less work than this is not worth becoming a marker for. */
#define MIN_WORK (8UL << 10)

/* Whether a debt can be paid, and waiting will see the cycle on. */
static bool assisting(const struct gch_heap *heap, u64 cycle)
{
	if (gch_phase(heap) == GCHEAP_PHASE_IDLE || READ_ONCE(heap->cycle.started) != cycle ||
	    READ_ONCE(heap->cycle.marking) == GCHEAP_MARKING_STOPPED || gch_aborted(heap))
		return false;
	return !gch_trigger_futile(heap) &&
	       (READ_ONCE(heap->cycle.driver) || gch_kthread_running(heap, GCH_COORDINATOR));
}

/* Returns false if there was nothing to scan. */
static bool scan(struct gch_heap *heap, u64 work, u64 *done)
{
	struct gch_marker marker;
	u64 start;

	if (!gch_queue_has_work(&heap->mark.queue) || !gch_mark_begin(heap, &marker))
		return false;
	start = local_clock();
	gch_scan_drain(&marker, clamp_t(u64, work, MIN_WORK, 4 * GCH_SLICE));
	*done += marker.tally.scanned;
	gch_mark_report(&marker, GCH_ASSIST, gch_sub_or_zero(local_clock(), start));
	gch_mark_end(&marker);
	return true;
}

/* Mark for a moment, owing nothing. Returns false if there was nothing to scan. */
bool gch_assist_some(struct gch_heap *heap)
{
	u64 done = 0;

	return gch_owner_in_foreground(heap) && scan(heap, 4 * GCH_SLICE, &done);
}

/* Returns false if a signal ended the wait; the debt then stands for next time. */
static bool park(struct gch_heap *heap, u64 cycle, bool may_scan)
{
	struct gch_mark *mark = &heap->mark;
	int err;

	gch_count(heap, &heap->stats.assist_parks, 1);
	gch_trigger_wait_begin(heap);
	err = wait_event_interruptible_exclusive(mark->parked,
						 READ_ONCE(mark->credit) ||
							 (may_scan &&
							  gch_queue_has_work(&mark->queue)) ||
							 !assisting(heap, cycle));
	gch_trigger_wait_end(heap);
	return !err;
}

/* Charge a thread for @bytes that it is about to allocate. */
void gch_assist(struct gch_heap *heap, struct gch_assist *assist, u64 bytes)
{
	u64 cycle = READ_ONCE(heap->cycle.started);
	struct gch_mark *mark = &heap->mark;
	/* Nobody else can take the grey objects of a marker that gets no CPU. */
	bool may_scan = gch_owner_in_foreground(heap), scanned = false;

	if (assist->cycle != cycle)
		*assist = (struct gch_assist){ .cycle = cycle };
	assist->credit -= bytes;

	while (assist->credit < 0 && assisting(heap, cycle)) {
		u64 ratio, work, paid;
		bool late;

		spin_lock(&heap->lock);
		ratio = gch_pacer_assist_ratio(&heap->pacer, mark->scanned, bytes);
		work = gch_scale(-assist->credit, ratio, GCH_RATIO_ONE);
		paid = min(work, mark->credit);
		WRITE_ONCE(mark->credit, mark->credit - paid);
		heap->stats.assist_steals += paid > 0;
		late = heap->pacer.live + bytes >= heap->pacer.goal;
		spin_unlock(&heap->lock);

		if (paid == work) {
			assist->credit = 0;
			break;
		}
		scanned |= may_scan && scan(heap, work - paid, &paid);
		assist->credit += min_t(u64, gch_scale(paid, GCH_RATIO_ONE, ratio), S32_MAX);
		cond_resched();
		if (assist->credit >= 0 || (may_scan && gch_queue_has_work(&mark->queue)))
			continue;

		/* With nobody marking, the cycle is ending: wait only if out of room. */
		if ((!late && !READ_ONCE(mark->queue.active)) || !park(heap, cycle, may_scan))
			break;
	}

	if (scanned)
		gch_count(heap, &heap->stats.assists, 1);
	/* Credit that we left over is for the next in line. */
	if (READ_ONCE(mark->credit) && wq_has_sleeper(&mark->parked))
		wake_up(&mark->parked);
}
