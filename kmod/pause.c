// SPDX-License-Identifier: GPL-2.0
/*
 * When a pause may begin. The process can put off any pause by disabling
 * collection. A final one, which may decide that objects are dead, also waits
 * for its hold to be lifted, for its upcall thread, and for a safepoint if it
 * has asked for those.
 */
#include <linux/hrtimer.h>

#include "heap.h"
#include "pause.h"
#include "trace.h"
#include "trigger.h"

/* A process that sleeps for this long is taken to be at a safepoint. */
#define QUIET_JIFFIES (HZ / 10)

/* The calling thread is about to allocate: let a waiting final pause happen here. */
void gch_pause_safepoint(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;

	if (!READ_ONCE(cycle->wants_safepoint))
		return;
	gch_trigger_wait_begin(heap);
	wait_event_interruptible(cycle->wait, !READ_ONCE(cycle->wants_safepoint) || gch_dead(heap));
	gch_trigger_wait_end(heap);
}

/* @sleep is what gch_owner_sleep_mark() gave a while ago. */
static bool at_safepoint(struct gch_heap *heap, u64 sleep)
{
	u64 now;

	if (atomic_read(&heap->cycle.waiters))
		return true;
	now = sleep ? gch_owner_sleep_mark(heap) : 0;
	/* For an operator's sake, a process that wakes now and then is quiet enough. */
	return now && (now == sleep || READ_ONCE(heap->cycle.cause) == GCHEAP_CAUSE_FORCED);
}

static u64 wait_for_safepoint(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;
	u64 sleep = 0;

	/* Pairs with gch_trigger_wait_begin(). */
	smp_store_mb(cycle->wants_safepoint, true);
	while (!wait_event_interruptible_timeout(cycle->kick, atomic_read(&cycle->waiters),
						 QUIET_JIFFIES) &&
	       !at_safepoint(heap, sleep) && !READ_ONCE(cycle->disabled))
		sleep = gch_owner_sleep_mark(heap);
	return sleep;
}

static void leave_safepoint(struct gch_heap *heap)
{
	if (!heap->cycle.wants_safepoint)
		return;
	WRITE_ONCE(heap->cycle.wants_safepoint, false);
	wake_up_all(&heap->cycle.wait);
}

static bool allowed(const struct gch_heap *heap, bool final)
{
	return !READ_ONCE(heap->cycle.disabled) &&
	       (!final || (!READ_ONCE(heap->status->hold) && gch_upcall_available(heap)));
}

static bool try_pause(struct gch_heap *heap, bool final)
{
	bool safepoint = final && gch_setting(heap, GCHEAP_SET_SAFEPOINTS);
	u64 sleep = safepoint ? wait_for_safepoint(heap) : 0;

	if (!allowed(heap, final)) {
		leave_safepoint(heap);
		return false;
	}
	/* Only what holds once the threads have stopped counts. */
	if (gch_world_stop(heap) && allowed(heap, final) &&
	    (!safepoint || at_safepoint(heap, sleep)))
		return true;
	gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
	return false;
}

/* Stop the world as soon as that is allowed. Returns false if the heap has died. */
bool gch_pause_begin(struct gch_heap *heap, bool final)
{
	struct gch_cycle *cycle = &heap->cycle;
	u64 delay_ns = GCH_MIN_POLL_NS;

	while (!gch_dead(heap) &&
	       !wait_event_interruptible(cycle->kick, !READ_ONCE(cycle->disabled))) {
		if (try_pause(heap, final))
			return true;
		wait_event_interruptible_hrtimeout(cycle->kick, false, ns_to_ktime(delay_ns));
		delay_ns = gch_back_off(delay_ns);
	}
	return false;
}

/* Start the world, and add the length of the pause to @total_ns. */
void gch_pause_end(struct gch_heap *heap, u64 *total_ns)
{
	u64 ns = ktime_get_ns() - heap->world.stop_ns;

	/* A thread that has been through the pause must find it counted. */
	gch_history_add_pause(heap, ns);
	gch_world_start(heap);
	leave_safepoint(heap);
	*total_ns += ns;
	trace_gcheap_pause(heap, ns);
}
