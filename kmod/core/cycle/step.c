// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Steps: a thread of the process drives the end of a cycle, and goes back to its own
 * code on the way. It stays the driver from one request to the next.
 *
 * Whatever it does in between, the cycle's state is ours, and only ever moves
 * forward. A thread that never comes back leaves its own process stopped.
 */
#include "cycle/cycle.h"
#include "cycle/drive.h"
#include "cycle/marking.h"
#include "cycle/pause.h"
#include "cycle/state.h"
#include "cycle/step.h"
#include "cycle/trigger.h"
#include "mark/answer.h"

static const u8 stage_of[] = {
	[GCHEAP_STEP_STOP] = GCH_STAGE_STOPPED,
	[GCHEAP_STEP_MARK] = GCH_STAGE_MARKED,
	[GCHEAP_STEP_RESUME] = GCH_STAGE_DECIDED,
	[GCHEAP_STEP_FINALIZE] = GCH_STAGE_FINALIZED,
	[GCHEAP_STEP_END] = U8_MAX,
};

/* Why a thread should not wait to become the driver, or 0. */
static int refusal(const struct gch_cycle *cycle, bool try)
{
	if (gch_dead(cycle->ledger))
		return -ENXIO;
	if (READ_ONCE(cycle->stage) >= GCH_STAGE_STOPPED && READ_ONCE(cycle->stepping))
		return -EBUSY;
	return try && !gch_cycle_ripe(cycle) ? -EAGAIN : 0;
}

static int claim(struct gch_cycle *cycle, bool try)
{
	int err;

	while (!(err = refusal(cycle, try)) && !gch_drive_claim(cycle)) {
		gch_cycle_wait_begin(cycle);
		err = gch_event_wait(&cycle->wait, !READ_ONCE(cycle->driver) || refusal(cycle, try),
				     GCH_WAIT_SIGNALS, GCH_FOREVER);
		gch_cycle_wait_end(cycle);
		if (err)
			return -GCH_ERESTART;
	}
	return err;
}

/* Stop driving, and see that what is left gets done. Returns @result, as a rule. */
static int let_go(struct gch_cycle *cycle, int result)
{
	gch_drive_yield(cycle);
	if (!gch_dead(cycle->ledger) && gch_cycle_needs_driver(cycle))
		gch_drive_somewhere(cycle);
	return gch_dead(cycle->ledger) ? -ENXIO : result;
}

/* The first request of a cycle: become its driver, and stop the world. */
static int stop(struct gch_cycle *cycle, u32 flags)
{
	bool try = flags & GCHEAP_STEP_TRY;
	u64 delay_ns = GCH_MIN_POLL_NS;
	int err = claim(cycle, try);

	if (err)
		return err;
	if (try && !gch_cycle_ripe(cycle))
		return let_go(cycle, -EAGAIN);

	WRITE_ONCE(cycle->stepping, true);
	cycle->edits = 0;
	if (!(flags & GCHEAP_STEP_FRESH))
		cycle->rehearse = !try;
	else if (cycle->stage != GCH_STAGE_IDLE && !gch_cycle_discard(cycle))
		return let_go(cycle, -EAGAIN);

	gch_lock(&cycle->ledger->lock);
	if (!gch_cycle_pending(cycle))
		gch_cycle_request(cycle, GCHEAP_CAUSE_GROWTH);
	if (flags & GCHEAP_STEP_FRESH)
		WRITE_ONCE(cycle->cause, GCHEAP_CAUSE_FORCED);
	gch_unlock(&cycle->ledger->lock);

	while (!gch_drive_to_last_pause(cycle, 0)) {
		if (try || gch_aborted(cycle->ledger) ||
		    gch_port_world_is_stuck(cycle->ledger->host))
			return let_go(cycle, -EAGAIN);
		gch_wait_ns(&cycle->kick, false, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
	/* A rival that is waiting to be the driver would now do so for ever. */
	gch_event_wake_all(&cycle->wait);
	return 0;
}

static int cancel(struct gch_cycle *cycle)
{
	if (gch_is_driver(cycle) && cycle->stage >= GCH_STAGE_DECIDED)
		return -EPROTO;
	gch_pause_put_off(cycle);
	if (!gch_is_driver(cycle))
		return 0;

	gch_pause_end(cycle, &cycle->record.last_pause_ns);
	/*
	 * What the process has scanned can change again, and no barrier would tell. Nor
	 * would anything look again behind a mark that it has set or taken away.
	 */
	if (cycle->stage == GCH_STAGE_STOPPED && cycle->ledger->marking != GCHEAP_MARKING_STOPPED &&
	    !cycle->edits)
		gch_cycle_set_stage(cycle, GCH_STAGE_READY);
	else
		gch_cycle_discard(cycle);
	return let_go(cycle, 0);
}

static int take_ranges(struct gch_cycle *cycle, const struct gcheap_step *request)
{
	u64 start = gch_port_now();
	struct gch_marker marker;
	int err;

	if (!gch_mark_begin(cycle->mark, &marker))
		return -ENXIO;
	err = gch_answer_take(&marker, request->ranges, request->nr_ranges, &cycle->edits);
	/* With more than a slice to do, the workers had better help. */
	gch_scan_drain(&marker, GCH_SLICE);
	gch_mark_report(&marker, cycle->mark->stopped ? GCH_STOPPED : GCH_ASSIST,
			gch_sub_or_zero(gch_port_now(), start));
	gch_mark_end(&marker);
	return err;
}

/* Go on until the step is reached, or there are objects for the process to scan. */
static int advance(struct gch_cycle *cycle, struct gcheap_step *request, bool may_give_up)
{
	u32 target = stage_of[array_index_nospec(request->step, ARRAY_SIZE(stage_of))];
	int err;

	if (cycle->stage == GCH_STAGE_STOPPED && !gch_drive_rescan(cycle, may_give_up))
		return let_go(cycle, -EAGAIN);

	while (cycle->stage != GCH_STAGE_IDLE) {
		if (!gch_marking_drain(cycle))
			return let_go(cycle, -EAGAIN);
		if (gch_upcall_pending(cycle)) {
			err = gch_answer_ask(cycle->mark, request->objects, request->capacity,
					     &request->nr_objects);
			if (err || request->nr_objects)
				return err;
		} else if (cycle->stage >= target) {
			if (cycle->mark->stopped && request->step >= GCHEAP_STEP_RESUME)
				gch_pause_end(cycle, &cycle->record.last_pause_ns);
			return 0;
		} else if (!gch_cycle_next(cycle)) {
			return let_go(cycle, -EAGAIN);
		}
	}
	return let_go(cycle, 0);
}

static bool is_valid(const struct gcheap_step *request)
{
	const u32 both = GCHEAP_STEP_FRESH | GCHEAP_STEP_TRY;

	if (request->step > GCHEAP_STEP_HELP || request->flags & ~both || request->flags == both ||
	    request->reserved || request->nr_ranges > GCHEAP_BATCH_MAX ||
	    request->capacity > GCHEAP_BATCH_MAX)
		return false;
	return request->capacity || request->step > GCHEAP_STEP_END;
}

int gch_step(struct gch_cycle *cycle, struct gcheap_step *request)
{
	bool first = !gch_is_driver(cycle);
	int err;

	if (!is_valid(request))
		return -EINVAL;
	if (first && (!gch_setting(cycle->ledger, GCHEAP_SET_STEPS) ||
		      !gch_in_program(cycle->ledger) || request->nr_ranges))
		return -EPROTO;
	request->nr_objects = 0;
	request->cycle = READ_ONCE(cycle->marked) + 1;
	if (request->step == GCHEAP_STEP_CANCEL)
		return cancel(cycle);
	if (request->step == GCHEAP_STEP_HELP)
		return first ? gch_trigger_help(cycle) : -EPROTO;

	if (first)
		err = stop(cycle, request->flags);
	else
		err = request->nr_ranges ? take_ranges(cycle, request) : 0;
	if (err)
		return err;
	request->cycle = cycle->ledger->started;
	if (request->step == GCHEAP_STEP_STOP)
		return 0;
	return advance(cycle, request, first && request->flags & GCHEAP_STEP_TRY);
}
