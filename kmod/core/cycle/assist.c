// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Assists: a thread that allocates during a cycle pays for it in scan work, at
 * the pacer's ratio. It takes the workers' credit first, then scans, and waits
 * its turn if there is neither credit nor anything to scan.
 */
#include "cycle/assist.h"
#include "cycle/state.h"

/* Less work than this is not worth becoming a marker for. */
#define MIN_WORK (8 * GCH_KIB)

/* Whether a debt can be paid, and waiting will see the cycle on. */
static bool assisting(const struct gch_cycle *cycle, u64 number)
{
	if (gch_phase(cycle->ledger) == GCHEAP_PHASE_IDLE ||
	    READ_ONCE(cycle->ledger->started) != number ||
	    READ_ONCE(cycle->ledger->marking) == GCHEAP_MARKING_STOPPED ||
	    gch_aborted(cycle->ledger))
		return false;
	return !gch_cycle_futile(cycle) &&
	       (READ_ONCE(cycle->driver) || gch_job_running(cycle->ledger, GCH_COORDINATOR));
}

/* Returns false if there was nothing to scan. */
static bool scan(struct gch_cycle *cycle, u64 work, u64 *done)
{
	struct gch_marker marker;
	u64 start;

	if (!gch_queue_has_work(&cycle->mark->queue) || !gch_mark_begin(cycle->mark, &marker))
		return false;
	start = gch_port_now();
	gch_scan_drain(&marker, clamp_t(u64, work, MIN_WORK, 4 * GCH_SLICE));
	*done += marker.tally.scanned;
	gch_mark_report(&marker, GCH_ASSIST, gch_sub_or_zero(gch_port_now(), start));
	gch_mark_end(&marker);
	return true;
}

/* Mark for a moment, owing nothing. Returns false if there was nothing to scan. */
bool gch_assist_some(struct gch_cycle *cycle)
{
	u64 done = 0;

	return gch_in_foreground(cycle->ledger) && scan(cycle, 4 * GCH_SLICE, &done);
}

/* Returns false if a signal ended the wait; the debt then stands for next time. */
static bool park(struct gch_cycle *cycle, u64 number, bool may_scan)
{
	struct gch_mark *mark = cycle->mark;
	int err;

	gch_count(cycle->ledger, &cycle->ledger->stats.assist_parks, 1);
	gch_cycle_wait_begin(cycle);
	err = gch_event_wait(&mark->parked,
			     READ_ONCE(mark->credit) ||
				     (may_scan && gch_queue_has_work(&mark->queue)) ||
				     !assisting(cycle, number),
			     GCH_WAIT_IN_TURN, GCH_FOREVER);
	gch_cycle_wait_end(cycle);
	return !err;
}

/* Charge a thread for @bytes that it is about to allocate. */
void gch_assist(struct gch_cycle *cycle, struct gch_assist *assist, u64 bytes)
{
	u64 number = READ_ONCE(cycle->ledger->started);
	struct gch_mark *mark = cycle->mark;
	/* Nobody else can take the grey objects of a marker that gets no CPU. */
	bool may_scan = gch_in_foreground(cycle->ledger), scanned = false;

	if (assist->cycle != number)
		*assist = (struct gch_assist){ .cycle = number };
	assist->credit -= bytes;

	while (assist->credit < 0 && assisting(cycle, number)) {
		u64 ratio, work, paid;
		bool late;

		gch_lock(&cycle->ledger->lock);
		ratio = gch_pacer_assist_ratio(&cycle->ledger->pacer, mark->scanned, bytes);
		work = gch_scale(-assist->credit, ratio, GCH_RATIO_ONE);
		paid = min(work, mark->credit);
		WRITE_ONCE(mark->credit, mark->credit - paid);
		cycle->ledger->stats.assist_steals += paid > 0;
		late = cycle->ledger->pacer.live + bytes >= cycle->ledger->pacer.goal;
		gch_unlock(&cycle->ledger->lock);

		if (paid == work) {
			assist->credit = 0;
			break;
		}
		scanned |= may_scan && scan(cycle, work - paid, &paid);
		assist->credit += min_t(u64, gch_scale(paid, GCH_RATIO_ONE, ratio), S32_MAX);
		gch_relax();
		if (assist->credit >= 0 || (may_scan && gch_queue_has_work(&mark->queue)))
			continue;

		/* With nobody marking, the cycle is ending: wait only if out of room. */
		if ((!late && !READ_ONCE(mark->queue.active)) || !park(cycle, number, may_scan))
			break;
	}

	if (scanned)
		gch_count(cycle->ledger, &cycle->ledger->stats.assists, 1);
	/* Credit that we left over is for the next in line. */
	if (READ_ONCE(mark->credit))
		gch_event_wake(&mark->parked);
}
