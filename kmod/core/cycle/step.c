// SPDX-License-Identifier: GPL-2.0
/*
 * Steps: a thread of the process drives the end of a cycle, and goes back to its own
 * code on the way. It stays the driver from one request to the next.
 *
 * Whatever it does in between, the cycle's state is the kernel's, and only ever moves
 * forward. A thread that never comes back leaves its own process stopped.
 */
#include <linux/sched/clock.h>

#include "answer.h"
#include "drive.h"
#include "heap.h"
#include "marking.h"
#include "pause.h"
#include "step.h"
#include "trigger.h"

static const u8 stage_of[] = {
	[GCHEAP_STEP_STOP] = GCH_STAGE_STOPPED,
	[GCHEAP_STEP_MARK] = GCH_STAGE_MARKED,
	[GCHEAP_STEP_RESUME] = GCH_STAGE_DECIDED,
	[GCHEAP_STEP_FINALIZE] = GCH_STAGE_FINALIZED,
	[GCHEAP_STEP_END] = U8_MAX,
};

/* Why a thread should not wait to become the driver, or 0. */
static int refusal(const struct gch_heap *heap, bool try)
{
	if (gch_dead(heap))
		return -ENXIO;
	if (READ_ONCE(heap->cycle.stage) >= GCH_STAGE_STOPPED && READ_ONCE(heap->cycle.stepping))
		return -EBUSY;
	return try && !gch_cycle_ripe(heap) ? -EAGAIN : 0;
}

static int claim(struct gch_heap *heap, bool try)
{
	struct gch_cycle *cycle = &heap->cycle;
	int err;

	while (!(err = refusal(heap, try)) && !gch_drive_claim(heap)) {
		gch_trigger_wait_begin(heap);
		err = wait_event_interruptible(cycle->wait,
					       !READ_ONCE(cycle->driver) || refusal(heap, try));
		gch_trigger_wait_end(heap);
		if (err)
			return -ERESTARTNOINTR;
	}
	return err;
}

/* Stop driving, and see that what is left gets done. Returns @result, as a rule. */
static int let_go(struct gch_heap *heap, int result)
{
	gch_drive_yield(heap);
	if (!gch_dead(heap) && gch_drive_needed(heap))
		gch_drive_somewhere(heap);
	return gch_dead(heap) ? -ENXIO : result;
}

/* The first request of a cycle: become its driver, and stop the world. */
static int stop(struct gch_heap *heap, u32 flags)
{
	struct gch_cycle *cycle = &heap->cycle;
	bool try = flags & GCHEAP_STEP_TRY;
	u64 delay_ns = GCH_MIN_POLL_NS;
	int err = claim(heap, try);

	if (err)
		return err;
	if (try && !gch_cycle_ripe(heap))
		return let_go(heap, -EAGAIN);

	WRITE_ONCE(cycle->stepping, true);
	cycle->edits = 0;
	if (!(flags & GCHEAP_STEP_FRESH))
		cycle->rehearse = !try;
	else if (cycle->stage != GCH_STAGE_IDLE && !gch_cycle_discard(heap))
		return let_go(heap, -EAGAIN);

	spin_lock(&heap->lock);
	if (!gch_cycle_pending(heap))
		gch_trigger_request(heap, GCHEAP_CAUSE_GROWTH);
	if (flags & GCHEAP_STEP_FRESH)
		WRITE_ONCE(cycle->cause, GCHEAP_CAUSE_FORCED);
	spin_unlock(&heap->lock);

	while (!gch_drive_to_last_pause(heap, 0)) {
		if (try || gch_aborted(heap))
			return let_go(heap, -EAGAIN);
		gch_wait_ns(cycle->kick, false, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
	/* A rival that is waiting to be the driver would now do so for ever. */
	wake_up_all(&cycle->wait);
	return 0;
}

static int cancel(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;

	if (gch_is_driver(heap) && cycle->stage >= GCH_STAGE_DECIDED)
		return -EPROTO;
	gch_pause_put_off(heap);
	if (!gch_is_driver(heap))
		return 0;

	gch_pause_end(heap, &cycle->record.last_pause_ns);
	/*
	 * What the process has scanned can change again, and no barrier would tell. Nor
	 * would anything look again behind a mark that it has set or taken away.
	 */
	if (cycle->stage == GCH_STAGE_STOPPED && cycle->marking != GCHEAP_MARKING_STOPPED &&
	    !cycle->edits)
		gch_cycle_set_stage(heap, GCH_STAGE_READY);
	else
		gch_cycle_discard(heap);
	return let_go(heap, 0);
}

static int take_ranges(struct gch_heap *heap, const struct gcheap_step *request)
{
	u64 start = local_clock();
	struct gch_marker marker;
	int err;

	if (!gch_mark_begin(heap, &marker))
		return -ENXIO;
	err = gch_answer_take(&marker, request->ranges, request->nr_ranges, &heap->cycle.edits);
	/* With more than a slice to do, the workers had better help. */
	gch_scan_drain(&marker, GCH_SLICE);
	gch_mark_report(&marker, heap->world.stopped ? GCH_STOPPED : GCH_ASSIST,
			gch_sub_or_zero(local_clock(), start));
	gch_mark_end(&marker);
	return err;
}

/* Go on until the step is reached, or there are objects for the process to scan. */
static int advance(struct gch_heap *heap, struct gcheap_step *request, bool may_give_up)
{
	u32 target = stage_of[array_index_nospec(request->step, ARRAY_SIZE(stage_of))];
	struct gch_cycle *cycle = &heap->cycle;
	int err;

	if (cycle->stage == GCH_STAGE_STOPPED && !gch_drive_rescan(heap, may_give_up))
		return let_go(heap, -EAGAIN);

	while (cycle->stage != GCH_STAGE_IDLE) {
		if (!gch_marking_drain(heap))
			return let_go(heap, -EAGAIN);
		if (gch_upcall_pending(heap)) {
			err = gch_answer_ask(heap, request->objects, request->capacity,
					     &request->nr_objects);
			if (err || request->nr_objects)
				return err;
		} else if (cycle->stage >= target) {
			if (heap->world.stopped && request->step >= GCHEAP_STEP_RESUME)
				gch_pause_end(heap, &cycle->record.last_pause_ns);
			return 0;
		} else if (!gch_cycle_next(heap)) {
			return let_go(heap, -EAGAIN);
		}
	}
	return let_go(heap, 0);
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

int gch_step(struct gch_heap *heap, struct gcheap_step *request)
{
	bool first = !gch_is_driver(heap);
	int err;

	if (!is_valid(request))
		return -EINVAL;
	if (first && (!gch_setting(heap, GCHEAP_SET_STEPS) || !gch_owner_is_caller(heap) ||
		      request->nr_ranges))
		return -EPROTO;
	request->nr_objects = 0;
	request->cycle = READ_ONCE(heap->cycle.marked) + 1;
	if (request->step == GCHEAP_STEP_CANCEL)
		return cancel(heap);
	if (request->step == GCHEAP_STEP_HELP)
		return first ? gch_trigger_help(heap) : -EPROTO;

	if (first)
		err = stop(heap, request->flags);
	else
		err = request->nr_ranges ? take_ranges(heap, request) : 0;
	if (err)
		return err;
	request->cycle = heap->cycle.started;
	if (request->step == GCHEAP_STEP_STOP)
		return 0;
	return advance(heap, request, first && request->flags & GCHEAP_STEP_TRY);
}
