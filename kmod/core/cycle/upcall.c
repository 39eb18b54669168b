// SPDX-License-Identifier: GPL-2.0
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
#include <linux/sched/clock.h>

#include "answer.h"
#include "heap.h"
#include "pause.h"

void gch_upcall_init(struct gch_heap *heap)
{
	init_waitqueue_head(&heap->upcall.wait);
}

void gch_upcall_destroy(struct gch_heap *heap)
{
	if (heap->upcall.task)
		put_task_struct(heap->upcall.task);
	WRITE_ONCE(heap->upcall.task, NULL);
}

bool gch_upcall_needed(const struct gch_heap *heap)
{
	return READ_ONCE(heap->upcall.layouts) || gch_setting(heap, GCHEAP_SET_ROOT_UPCALL);
}

/* Whether the last pause could make the upcalls that it needs. */
bool gch_upcall_available(const struct gch_heap *heap)
{
	return !gch_upcall_needed(heap) || READ_ONCE(heap->upcall.waiting);
}

/* Whether objects are waiting for the process to scan them. */
bool gch_upcall_pending(const struct gch_heap *heap)
{
	return READ_ONCE(heap->mark.queue.spans[GCH_PENDING_SPANS]);
}

static void pass_turn(struct gch_heap *heap, enum gch_turn turn, bool roots)
{
	spin_lock(&heap->lock);
	heap->upcall.want_roots = roots;
	WRITE_ONCE(heap->upcall.turn, turn);
	spin_unlock(&heap->lock);
	wake_up_all(&heap->upcall.wait);
}

static bool thread_is_gone(struct gch_heap *heap)
{
	bool gone;

	spin_lock(&heap->lock);
	gone = !heap->upcall.task || READ_ONCE(heap->upcall.task->flags) & PF_EXITING;
	spin_unlock(&heap->lock);
	return gone;
}

/* Give the thread a turn, and wait for it. Returns false if the heap has died. */
bool gch_upcall_run(struct gch_heap *heap, bool roots)
{
	struct gch_upcall *upcall = &heap->upcall;

	pass_turn(heap, GCH_TURN_OFFERED, roots);
	while (!gch_aborted(heap)) {
		if (!gch_wait_ns(upcall->wait, READ_ONCE(upcall->turn) == GCH_TURN_COLLECTOR,
				 NSEC_PER_SEC))
			return true;
		/* Without its answers, nothing can ever be freed safely. */
		if (thread_is_gone(heap))
			gch_heap_kill(heap);
	}
	return false;
}

/* Make the caller the upcall thread. Returns 1 if it owes an answer. */
static int take_job(struct gch_heap *heap)
{
	struct gch_upcall *upcall = &heap->upcall;
	struct task_struct *old = NULL;
	int result;

	spin_lock(&heap->lock);
	if (upcall->task != current && upcall->turn == GCH_TURN_COLLECTOR && !gch_is_driver(heap) &&
	    (!upcall->task || READ_ONCE(upcall->task->flags) & PF_EXITING)) {
		old = upcall->task;
		WRITE_ONCE(upcall->task, get_task_struct(current));
	}
	result = upcall->task == current ? upcall->turn == GCH_TURN_THREAD : -EBUSY;
	spin_unlock(&heap->lock);
	if (old)
		put_task_struct(old);
	return result;
}

/* Take an answer, mark from it, and find what to ask next, if anything. */
static int converse(struct gch_heap *heap, struct gcheap_upcall *request)
{
	u64 start = local_clock();
	struct gch_marker marker;
	int err;

	if (!gch_mark_begin(heap, &marker))
		return -ENXIO;
	err = gch_answer_take(&marker, request->ranges, request->nr_ranges, NULL);
	if (!err && !(request->flags & GCHEAP_UPCALL_MORE)) {
		/* With more than a slice to do, the workers had better help. */
		gch_scan_drain(&marker, GCH_SLICE);
		err = gch_answer_ask(heap, request->objects, request->capacity,
				     &request->nr_objects);
	}
	gch_mark_report(&marker, GCH_STOPPED, gch_sub_or_zero(local_clock(), start));
	gch_mark_end(&marker);
	if (request->nr_objects)
		request->event = GCHEAP_EVENT_OBJECTS;
	return err;
}

/* Returns 1 if the turn begins with the roots. */
static int wait_for_turn(struct gch_heap *heap)
{
	struct gch_upcall *upcall = &heap->upcall;
	int result = -EINTR;

	WRITE_ONCE(upcall->waiting, true);
	wait_event_interruptible(upcall->wait,
				 READ_ONCE(upcall->turn) == GCH_TURN_OFFERED || gch_dead(heap));

	spin_lock(&heap->lock);
	WRITE_ONCE(upcall->waiting, false);
	if (upcall->turn == GCH_TURN_OFFERED) {
		WRITE_ONCE(upcall->turn, GCH_TURN_THREAD);
		result = upcall->want_roots;
	}
	spin_unlock(&heap->lock);
	return gch_dead(heap) ? -ENXIO : result;
}

int gch_upcall_request(struct gch_heap *heap, struct gcheap_upcall *request)
{
	int result;

	if (request->flags & ~GCHEAP_UPCALL_MORE || request->reserved || !request->capacity ||
	    request->capacity > GCHEAP_BATCH_MAX || request->nr_ranges > GCHEAP_BATCH_MAX)
		return -EINVAL;
	request->event = GCHEAP_EVENT_NONE;
	request->nr_objects = 0;

	result = take_job(heap);
	if (result < 0)
		return result;
	if (!result && (request->nr_ranges || request->flags))
		return -EPROTO;

	for (;;) {
		if (READ_ONCE(heap->upcall.turn) == GCH_TURN_THREAD) {
			result = converse(heap, request);
			if (result || request->flags || request->event)
				return result;
			request->nr_ranges = 0;
			/* The coordinator may look at once whether we are there. */
			WRITE_ONCE(heap->upcall.waiting, true);
			pass_turn(heap, GCH_TURN_COLLECTOR, false);
		}
		result = wait_for_turn(heap);
		if (result > 0)
			request->event = GCHEAP_EVENT_ROOTS;
		if (result)
			return min(result, 0);
	}
}
