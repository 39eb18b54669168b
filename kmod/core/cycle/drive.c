// SPDX-License-Identifier: GPL-2.0
/*
 * Who takes a cycle through its stages, and when its pauses may come.
 *
 * One task at a time is the driver. As a rule that is the coordinator thread. A
 * thread of the process drives when there can be no coordinator, when it is the
 * safepoint that the last pause was waiting for, or when it takes steps (step.c).
 * A driver that has to wait for the process lets go, so a cycle that waits needs
 * no thread at all.
 *
 * The process can put off any pause by disabling collection. The last one, which
 * decides that objects are dead, also waits for its hold to be lifted, for its
 * upcall thread, and for a safepoint if it has asked for those.
 */
#include <linux/sizes.h>

#include "drive.h"
#include "guard.h"
#include "heap.h"
#include "marking.h"
#include "pause.h"

/* A process that sleeps for this long is taken to be at a safepoint. */
#define QUIET_JIFFIES (HZ / 10)

/* Become the driver, unless there is one. */
bool gch_drive_claim(struct gch_heap *heap)
{
	bool free;

	spin_lock(&heap->lock);
	free = !heap->cycle.driver;
	if (free)
		WRITE_ONCE(heap->cycle.driver, get_task_struct(current));
	spin_unlock(&heap->lock);
	return free;
}

/* If the cycle needs a coordinator, wake it or have one started. Does not sleep. */
void gch_drive_kick(struct gch_heap *heap)
{
	if (!gch_drive_needed(heap))
		return;
	wake_up(&heap->cycle.kick);
	if (!gch_kthread_running(heap, GCH_COORDINATOR))
		gch_owner_poke(heap, 1);
}

void gch_drive_yield(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;

	/* It may have stopped anywhere, so nobody else can go on from there. */
	if (gch_aborted(heap))
		gch_heap_kill(heap);
	if (heap->world.stopped)
		gch_world_start(heap);
	WRITE_ONCE(cycle->stepping, false);

	spin_lock(&heap->lock);
	WRITE_ONCE(cycle->driver, NULL);
	WRITE_ONCE(cycle->driven_jiffies, jiffies);
	spin_unlock(&heap->lock);
	put_task_struct(current);

	gch_drive_kick(heap);
	wake_up_all(&cycle->wait);
	wake_up_all(&heap->mark.parked);
}

/* @sleep is what gch_owner_sleep_mark() gave a while ago. */
static bool at_safepoint(struct gch_heap *heap, u64 sleep)
{
	u64 now;

	if (!(current->flags & PF_KTHREAD) || atomic_read(&heap->cycle.waiters))
		return true;
	now = sleep ? gch_owner_sleep_mark(heap) : 0;
	/* For an operator's sake, a process that wakes now and then is quiet enough. */
	return now && (now == sleep || READ_ONCE(heap->cycle.cause) == GCHEAP_CAUSE_FORCED);
}

/* Whether we may end the cycle of a process that would rather do so itself. */
static bool may_overrule(struct gch_heap *heap)
{
	bool guarded;

	if (!atomic_read(&heap->cycle.collectors))
		return false;
	guarded = READ_ONCE(heap->upcall.layouts) || !gch_guards_hold(heap);
	WRITE_ONCE(heap->cycle.guarded, guarded);
	return !guarded;
}

static bool may_pause(struct gch_heap *heap, bool last, u64 sleep)
{
	if (heap->cycle.stepping)
		return true;
	if (READ_ONCE(heap->cycle.disabled))
		return false;
	if (!last)
		return true;
	if (gch_setting(heap, GCHEAP_SET_STEPS) ? !may_overrule(heap) : !gch_upcall_available(heap))
		return false;
	return !READ_ONCE(heap->status->hold) &&
	       (!gch_has_safepoints(heap) || at_safepoint(heap, sleep));
}

/* Only what holds once the threads have stopped counts. */
static bool try_pause(struct gch_heap *heap, bool last, u64 sleep)
{
	if (!may_pause(heap, last, sleep) || !gch_pause_begin(heap))
		return false;
	if (may_pause(heap, last, sleep))
		return true;
	gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
	return false;
}

static bool try_begin(struct gch_heap *heap, u64 sleep)
{
	u32 marking = gch_cycle_marking(heap);
	bool last = marking == GCHEAP_MARKING_STOPPED;

	if (!gch_cycle_pending(heap) || !may_pause(heap, last, sleep))
		return false;
	gch_cycle_prepare(heap, marking);
	if (!try_pause(heap, last, sleep))
		return false;
	if (marking == gch_cycle_marking(heap))
		return gch_cycle_begin(heap, marking);
	/* The process has changed its mind. */
	gch_pause_end(heap, &heap->cycle.record.first_pause_ns);
	return true;
}

/* Take a cycle that is wanted into its last pause. False if that has to wait. */
bool gch_drive_to_last_pause(struct gch_heap *heap, u64 sleep)
{
	while (!gch_aborted(heap)) {
		switch (heap->cycle.stage) {
		case GCH_STAGE_IDLE:
			if (!try_begin(heap, sleep))
				return false;
			break;
		case GCH_STAGE_MARKING:
			if (gch_marking_catch_up(heap))
				gch_cycle_set_stage(heap, GCH_STAGE_READY);
			break;
		case GCH_STAGE_READY:
			if (!try_pause(heap, true, sleep))
				return false;
			gch_cycle_set_stage(heap, GCH_STAGE_STOPPED);
			break;
		default:
			return true;
		}
		cond_resched();
	}
	return false;
}

/* Leave GCH_STAGE_STOPPED. Returns false if that is for more concurrent marking. */
bool gch_drive_rescan(struct gch_heap *heap, bool may_give_up)
{
	bool drained = gch_marking_rescan(heap, may_give_up);

	gch_cycle_set_stage(heap, drained ? GCH_STAGE_TRACING : GCH_STAGE_MARKING);
	return drained;
}

/* Mark from what is shaded, with the help of the upcall thread. */
static bool settle(struct gch_heap *heap)
{
	while (gch_marking_drain(heap)) {
		if (!gch_upcall_pending(heap))
			return true;
		if (!gch_upcall_run(heap, false))
			break;
	}
	return false;
}

static void finish(struct gch_heap *heap)
{
	/* This comes last because it cannot be taken back: the pause must go on. */
	if (gch_setting(heap, GCHEAP_SET_ROOT_UPCALL) && !gch_setting(heap, GCHEAP_SET_STEPS) &&
	    !gch_upcall_run(heap, true))
		return;
	while (heap->cycle.stage != GCH_STAGE_IDLE && settle(heap) && gch_cycle_next(heap))
		;
}

/*
 * No span is destroyed during a cycle. So one that waits for a process that has
 * gone quiet begins again, if that lets the pages of freed objects go.
 */
static bool is_stale(const struct gch_heap *heap)
{
	u64 emptied = (u64)READ_ONCE(heap->centrals.emptied) << PAGE_SHIFT;

	return READ_ONCE(heap->cycle.stage) == GCH_STAGE_READY &&
	       gch_setting(heap, GCHEAP_SET_STEPS) &&
	       emptied > SZ_256K + READ_ONCE(heap->mark.scanned) / 16 &&
	       time_after(jiffies, READ_ONCE(heap->cycle.driven_jiffies) + HZ);
}

/* Take the cycle as far as it can go. Returns false if it has to wait. */
static bool drive(struct gch_heap *heap, u64 sleep)
{
	bool paused;

	if (!gch_drive_claim(heap))
		return false;
	if (is_stale(heap))
		gch_cycle_discard(heap);
	paused = gch_drive_to_last_pause(heap, sleep);
	if (paused && gch_drive_rescan(heap, true))
		finish(heap);
	gch_drive_yield(heap);
	return paused;
}

/* Whether the cycle has no driver, and the coordinator could do something about it. */
bool gch_drive_needed(const struct gch_heap *heap)
{
	const struct gch_cycle *cycle = &heap->cycle;
	u32 stage = READ_ONCE(cycle->stage);

	if (READ_ONCE(cycle->driver) || !gch_cycle_pending(heap))
		return false;
	if (stage == GCH_STAGE_MARKING || is_stale(heap))
		return true;
	if (READ_ONCE(cycle->disabled) ||
	    (stage == GCH_STAGE_IDLE && READ_ONCE(heap->owner.frozen)))
		return false;
	return !gch_cycle_ripe(heap) || !gch_setting(heap, GCHEAP_SET_STEPS) ||
	       atomic_read(&cycle->collectors);
}

/*
 * Drive in a request that allocates or collects, but leave concurrent marking after
 * the last pause to the coordinator if there is one. Returns whether it got that far.
 */
bool gch_drive_here(struct gch_heap *heap)
{
	if (!gch_owner_is_caller(heap) || current == READ_ONCE(heap->upcall.task) ||
	    !drive(heap, 0))
		return false;
	while (READ_ONCE(heap->cycle.stage) == GCH_STAGE_MARKING && !gch_aborted(heap) &&
	       gch_kthreads_start_coordinator(heap, false) && drive(heap, 0))
		;
	return true;
}

/* See that a cycle gets on, here if need be. Returns whether a coordinator is there. */
bool gch_drive_somewhere(struct gch_heap *heap)
{
	if (!gch_kthreads_start_coordinator(heap, !gch_owner_is_caller(heap)))
		return true;
	gch_drive_here(heap);
	return false;
}

static bool lacks_safepoint(const struct gch_heap *heap)
{
	return gch_has_safepoints(heap) && gch_cycle_ripe(heap) &&
	       !atomic_read(&heap->cycle.waiters);
}

/* Returns when there has been nothing to do for a while. */
void gch_coordinator(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;
	u64 delay_ns = GCH_MIN_POLL_NS, sleep = 0;

	while (!gch_aborted(heap) && gch_kthread_wait(cycle->kick, gch_drive_needed(heap))) {
		bool waiting = !drive(heap, sleep) && gch_drive_needed(heap);

		sleep = 0;
		if (!waiting) {
			delay_ns = GCH_MIN_POLL_NS;
		} else if (lacks_safepoint(heap)) {
			sleep = gch_owner_sleep_mark(heap);
			if (wait_event_interruptible_timeout(cycle->kick, !lacks_safepoint(heap),
							     QUIET_JIFFIES))
				sleep = 0;
		} else {
			gch_wait_ns(cycle->kick, false, delay_ns);
			delay_ns = gch_back_off(delay_ns);
		}
		cond_resched();
	}
}
