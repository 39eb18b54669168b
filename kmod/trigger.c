// SPDX-License-Identifier: GPL-2.0
/*
 * What starts a cycle: growth, a request, a shortage or the passing of time.
 */
#include "heap.h"
#include "pause.h"
#include "trigger.h"

#define MAX_DISABLE_DEPTH INT_MAX
/* Cycles that one allocation may run, if other threads keep taking what they free. */
#define MAX_RELIEF_CYCLES 8

/* Ask for a cycle that has not started yet. Returns its number. */
u64 gch_trigger_request(struct gch_heap *heap, u32 cause)
{
	struct gch_cycle *cycle = &heap->cycle;

	lockdep_assert_held(&heap->lock);
	if (cycle->requested <= cycle->started || cause == GCHEAP_CAUSE_FORCED)
		WRITE_ONCE(cycle->cause, cause);
	if (cycle->requested <= cycle->started) {
		gch_pacer_request(&heap->pacer);
		WRITE_ONCE(cycle->requested, cycle->started + 1);
		wake_up(&cycle->kick);
	}
	return cycle->requested;
}

static bool may_start(const struct gch_heap *heap)
{
	return heap->cycle.phase == GCHEAP_PHASE_IDLE && !heap->cycle.disabled;
}

/* The calling thread is about to wait for the collector, which frees its CPU. */
void gch_trigger_wait_begin(struct gch_heap *heap)
{
	if (current->mm != heap->mm)
		return;
	atomic_inc(&heap->cycle.waiters);
	smp_mb__after_atomic(); /* pairs with wait_for_safepoint() */
	if (READ_ONCE(heap->cycle.wants_safepoint))
		wake_up(&heap->cycle.kick);
	/* Evidently it is not frozen any more. */
	if (READ_ONCE(heap->owner.frozen))
		gch_owner_poke(heap, 0);
	gch_mark_nudge(heap);
}

void gch_trigger_wait_end(struct gch_heap *heap)
{
	if (current->mm == heap->mm)
		atomic_dec(&heap->cycle.waiters);
}

static bool wait_is_over(const struct gch_heap *heap, const u64 *count, u64 number)
{
	return READ_ONCE(*count) >= number || READ_ONCE(heap->cycle.disabled) || gch_dead(heap);
}

/* Wait, in a task @state, until a count of cycles reaches @number. */
static int wait_for(struct gch_heap *heap, const u64 *count, u64 number, unsigned int state)
{
	int err = gch_kthreads_start(heap, GCH_COORDINATOR + 1);

	if (err)
		return err;
	gch_trigger_wait_begin(heap);
	err = wait_event_state(heap->cycle.wait, wait_is_over(heap, count, number), state);
	gch_trigger_wait_end(heap);

	if (err)
		return -ERESTARTNOINTR;
	if (gch_dead(heap))
		return -ENXIO;
	return READ_ONCE(*count) >= number ? 0 : -EBUSY;
}

/* Do the collector's share of an allocation of @bytes, before it is made. */
void gch_trigger_pace(struct gch_heap *heap, struct gch_assist *assist, u64 bytes)
{
	u64 number = 0;
	bool late;

	gch_sweep_pay(heap, bytes);

	spin_lock(&heap->lock);
	if (heap->pacer.live + bytes >= heap->pacer.trigger && may_start(heap))
		number = gch_trigger_request(heap, GCHEAP_CAUSE_GROWTH);
	late = heap->pacer.live + bytes >= heap->pacer.goal;
	spin_unlock(&heap->lock);

	/* If there can be no coordinator now, grow, and try again next time. */
	if (number && late)
		wait_for(heap, &heap->cycle.started, number, TASK_INTERRUPTIBLE);
	else if (number)
		gch_kthreads_start(heap, GCH_COORDINATOR + 1);

	gch_assist(heap, assist, bytes);
	gch_pause_safepoint(heap);
}

static int collect(struct gch_heap *heap, struct gcheap_collect *request, unsigned int state)
{
	int err = 0;

	spin_lock(&heap->lock);
	if (request->cycle > heap->cycle.requested)
		err = -EINVAL;
	else if (!request->cycle && heap->cycle.disabled)
		err = -EBUSY;
	else if (!request->cycle)
		request->cycle = gch_trigger_request(heap, GCHEAP_CAUSE_FORCED);
	spin_unlock(&heap->lock);
	if (err)
		return err;

	if (request->flags & GCHEAP_COLLECT_NOWAIT)
		return gch_kthreads_start(heap, GCH_COORDINATOR + 1);
	err = wait_for(heap, &heap->cycle.finished, request->cycle, state);
	if (err)
		return err;

	gch_sweep_finish(heap, &heap->stats.swept_background);
	if (request->flags & GCHEAP_COLLECT_RELEASE) {
		gch_scavenge_now(heap, ULONG_MAX);
		gch_backing_shrink_metadata(heap);
		gch_queue_trim(&heap->mark.queue, 0);
	}
	return 0;
}

int gch_trigger_collect(struct gch_heap *heap, struct gcheap_collect *request)
{
	const u32 both = GCHEAP_COLLECT_NOWAIT | GCHEAP_COLLECT_RELEASE;

	if (request->flags & ~both || request->flags == both || request->reserved)
		return -EINVAL;
	return collect(heap, request, TASK_INTERRUPTIBLE);
}

/**
 * gch_trigger_relieve() - Free all that can be freed, after an allocation failed
 * @heap: The heap. The caller holds no lock.
 * @attempt: How often this allocation has called already.
 * @bytes: Its size.
 *
 * Return: whether to try the allocation again.
 */
bool gch_trigger_relieve(struct gch_heap *heap, unsigned int attempt, u64 bytes)
{
	struct gcheap_collect request = { .flags = GCHEAP_COLLECT_RELEASE };
	u64 freed;

	if (gch_aborted(heap) || attempt == MAX_RELIEF_CYCLES)
		return false;

	spin_lock(&heap->lock);
	freed = heap->stats.freed_bytes;
	spin_unlock(&heap->lock);
	if (collect(heap, &request, TASK_KILLABLE))
		return !attempt && gch_scavenge_now(heap, ULONG_MAX);

	spin_lock(&heap->lock);
	freed = heap->stats.freed_bytes - freed;
	spin_unlock(&heap->lock);
	return !attempt || freed >= bytes;
}

/*
 * Start a cycle that is due although nobody is allocating: a setting has
 * changed, or the period is over. Returns the jiffies until it next could be.
 */
unsigned long gch_trigger_poll(struct gch_heap *heap)
{
	s64 period_ms = gch_setting(heap, GCHEAP_SET_PERIOD_MS);
	unsigned long left = MAX_JIFFY_OFFSET;
	bool wanted;

	spin_lock(&heap->lock);
	if (heap->pacer.live >= heap->pacer.trigger && may_start(heap))
		gch_trigger_request(heap, GCHEAP_CAUSE_GROWTH);

	if (period_ms != GCHEAP_VALUE_OFF && heap->pacer.percent != GCHEAP_VALUE_OFF) {
		unsigned long period = msecs_to_jiffies(period_ms);

		left = gch_sub_or_zero(period, jiffies - heap->cycle.last_jiffies);
		if (!left && may_start(heap))
			gch_trigger_request(heap, GCHEAP_CAUSE_PERIODIC);
		left = left ?: period;
	}
	wanted = heap->cycle.requested > heap->cycle.started;
	spin_unlock(&heap->lock);

	if (wanted && gch_kthreads_start(heap, GCH_COORDINATOR + 1))
		return min_t(unsigned long, left, HZ);
	return left;
}

static int change_depth(struct gch_heap *heap, int change)
{
	struct gch_cycle *cycle = &heap->cycle;
	int err = 0;

	spin_lock(&heap->lock);
	if (change > 0 && cycle->disabled == MAX_DISABLE_DEPTH)
		err = -EOVERFLOW;
	else if (change < 0 && !cycle->disabled)
		err = -EALREADY;
	else
		WRITE_ONCE(cycle->disabled, cycle->disabled + change);
	/* The wait of a cycle that was put off says nothing of how long one takes. */
	if (!err && !cycle->disabled)
		gch_pacer_request(&heap->pacer);
	spin_unlock(&heap->lock);
	return err;
}

/* A pause that has begun already goes on, but it ends before the caller returns. */
int gch_trigger_disable(struct gch_heap *heap)
{
	int err = change_depth(heap, 1);

	wake_up_all(&heap->cycle.wait);
	wake_up_all(&heap->mark.parked);
	return err;
}

int gch_trigger_enable(struct gch_heap *heap)
{
	int err = change_depth(heap, -1);

	wake_up(&heap->cycle.kick);
	return err;
}
