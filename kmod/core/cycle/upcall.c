// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Upcalls: having a thread of the process name roots, and scan objects, that
 * only its own code understands.
 *
 * That code may read any memory, and no barrier covers it, so it runs in the
 * last pause. Markers leave such objects pending in their spans. The driver
 * then gives the thread a turn, in which it marks from its own answers and goes
 * on to whatever became pending, so that a long chain costs a system call for
 * each link but no context switch.
 */
#include "cycle/state.h"
#include "cycle/upcall.h"
#include "mark/answer.h"

/* Whether the last pause could make the upcalls that it needs. */
bool gch_upcall_available(const struct gch_cycle *cycle)
{
	return !gch_needs_upcalls(cycle->ledger) || READ_ONCE(cycle->upcall.waiting);
}

/* Whether objects are waiting for the process to scan them. */
bool gch_upcall_pending(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->mark->queue.spans[GCH_PENDING_SPANS]);
}

static void pass_turn(struct gch_cycle *cycle, enum gch_turn turn, bool roots)
{
	gch_lock(&cycle->ledger->lock);
	cycle->upcall.want_roots = roots;
	WRITE_ONCE(cycle->upcall.turn, turn);
	gch_unlock(&cycle->ledger->lock);
	gch_event_wake_all(&cycle->upcall.wait);
}

static bool thread_is_gone(struct gch_cycle *cycle)
{
	bool gone;

	gch_lock(&cycle->ledger->lock);
	gone = !cycle->upcall.task || gch_port_task_exited(cycle->upcall.task);
	gch_unlock(&cycle->ledger->lock);
	return gone;
}

/* Give the thread a turn, and wait for it. Returns false if the heap has died. */
bool gch_upcall_run(struct gch_cycle *cycle, bool roots)
{
	struct gch_upcall *upcall = &cycle->upcall;

	pass_turn(cycle, GCH_TURN_OFFERED, roots);
	while (!gch_aborted(cycle->ledger)) {
		if (!gch_wait_ns(&upcall->wait, READ_ONCE(upcall->turn) == GCH_TURN_COLLECTOR,
				 GCH_SECOND))
			return true;
		/* Without its answers, nothing can ever be freed safely. */
		if (thread_is_gone(cycle))
			gch_port_kill(cycle->ledger->host);
	}
	return false;
}

/* Make the caller the upcall thread. Returns 1 if it owes an answer. */
static int take_job(struct gch_cycle *cycle)
{
	struct gch_upcall *upcall = &cycle->upcall;
	struct gch_task *old = NULL;
	int result;

	gch_lock(&cycle->ledger->lock);
	if (upcall->task != gch_port_self() && upcall->turn == GCH_TURN_COLLECTOR &&
	    !gch_is_driver(cycle) && (!upcall->task || gch_port_task_exited(upcall->task))) {
		old = upcall->task;
		WRITE_ONCE(upcall->task, gch_port_task_hold(gch_port_self()));
		gch_port_exempt(cycle->ledger->host, upcall->task);
	}
	result = upcall->task == gch_port_self() ? upcall->turn == GCH_TURN_THREAD : -EBUSY;
	gch_unlock(&cycle->ledger->lock);
	if (old)
		gch_port_task_release(old);
	return result;
}

/* Take an answer, mark from it, and find what to ask next, if anything. */
static int converse(struct gch_cycle *cycle, struct gcheap_upcall *request)
{
	u64 start = gch_port_now();
	struct gch_marker marker;
	int err;

	if (!gch_mark_begin(cycle->mark, &marker))
		return -ENXIO;
	err = gch_answer_take(&marker, request->ranges, request->nr_ranges, NULL);
	if (!err && !(request->flags & GCHEAP_UPCALL_MORE)) {
		/* With more than a slice to do, the workers had better help. */
		gch_scan_drain(&marker, GCH_SLICE);
		err = gch_answer_ask(cycle->mark, request->objects, request->capacity,
				     &request->nr_objects);
	}
	gch_mark_report(&marker, GCH_STOPPED, gch_sub_or_zero(gch_port_now(), start));
	gch_mark_end(&marker);
	if (request->nr_objects)
		request->event = GCHEAP_EVENT_OBJECTS;
	return err;
}

/* Returns 1 if the turn begins with the roots. */
static int wait_for_turn(struct gch_cycle *cycle)
{
	struct gch_upcall *upcall = &cycle->upcall;
	int result = -EINTR;

	WRITE_ONCE(upcall->waiting, true);
	gch_event_wait(&upcall->wait, READ_ONCE(upcall->turn) == GCH_TURN_OFFERED, GCH_WAIT_SIGNALS,
		       GCH_FOREVER);

	gch_lock(&cycle->ledger->lock);
	WRITE_ONCE(upcall->waiting, false);
	if (upcall->turn == GCH_TURN_OFFERED) {
		WRITE_ONCE(upcall->turn, GCH_TURN_THREAD);
		result = upcall->want_roots;
	}
	gch_unlock(&cycle->ledger->lock);
	return gch_dead(cycle->ledger) ? -ENXIO : result;
}

int gch_upcall_request(struct gch_cycle *cycle, struct gcheap_upcall *request)
{
	int result;

	if (request->flags & ~GCHEAP_UPCALL_MORE || request->reserved || !request->capacity ||
	    request->capacity > GCHEAP_BATCH_MAX || request->nr_ranges > GCHEAP_BATCH_MAX)
		return -EINVAL;
	request->event = GCHEAP_EVENT_NONE;
	request->nr_objects = 0;

	result = take_job(cycle);
	if (result < 0)
		return result;
	if (!result && (request->nr_ranges || request->flags))
		return -EPROTO;

	for (;;) {
		if (READ_ONCE(cycle->upcall.turn) == GCH_TURN_THREAD) {
			result = converse(cycle, request);
			if (result || request->flags || request->event)
				return result;
			request->nr_ranges = 0;
			/* The coordinator may look at once whether we are there. */
			WRITE_ONCE(cycle->upcall.waiting, true);
			pass_turn(cycle, GCH_TURN_COLLECTOR, false);
		}
		result = wait_for_turn(cycle);
		if (result > 0)
			request->event = GCHEAP_EVENT_ROOTS;
		if (result)
			return min(result, 0);
	}
}
