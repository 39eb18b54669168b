// SPDX-License-Identifier: GPL-2.0
/*
 * What starts a cycle: growth, a request, a shortage or the passing of time.
 */
#include "drive.h"
#include "heap.h"
#include "pause.h"
#include "trigger.h"

#define MAX_DISABLE_DEPTH INT_MAX
/* Cycles that one allocation may run, if other threads keep taking what they free. */
#define MAX_RELIEF_CYCLES 8
/* How long a background thread that is out of room leaves the steps to the others. */
#define DEFERENCE_NS (10 * NSEC_PER_MSEC)
/* What GCHEAP_STEP_HELP waits for, at most, if there is nothing for it to mark. */
#define HELP_WAIT_NS (200 * NSEC_PER_USEC)
/* How long a guarded process has to end a cycle, before whoever asked for it is told. */
#define GUARDED_JIFFIES HZ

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
		if (!cycle->driver)
			wake_up(&cycle->kick);
	}
	return cycle->requested;
}

static bool may_start(const struct gch_heap *heap)
{
	return !gch_cycle_pending(heap) && !heap->cycle.disabled;
}

/* The calling thread is about to wait for the collector, which frees its CPU. */
void gch_trigger_wait_begin(struct gch_heap *heap)
{
	if (current->mm != heap->mm)
		return;
	atomic_inc(&heap->cycle.waiters);
	smp_mb__after_atomic(); /* pairs with the coordinator's wait for a safepoint */
	if (gch_cycle_ripe(heap) && gch_drive_needed(heap))
		wake_up(&heap->cycle.kick);
	gch_kthreads_lend(heap, HZ);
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

static bool in_grace(const struct gch_heap *heap)
{
	/* This is only a hint, so it takes no lock. */
	return data_race(heap->pacer.live) < READ_ONCE(heap->cycle.grace);
}

/* Whether an allocation has no reason to wait for the collector. */
bool gch_trigger_futile(const struct gch_heap *heap)
{
	return READ_ONCE(heap->cycle.disabled) || in_grace(heap) ||
	       (gch_setting(heap, GCHEAP_SET_STEPS) && gch_cycle_ripe(heap));
}

/**
 * struct wait - What a task is waiting for
 * @count: A count of cycles.
 * @number: The value that it is to reach.
 * @allocating: The wait is only to keep the heap near its goal.
 * @state: The task's state meanwhile.
 */
struct wait {
	const u64 *count;
	u64 number;
	bool allocating;
	unsigned int state;
};

static bool wait_is_over(const struct gch_heap *heap, const struct wait *wait)
{
	return READ_ONCE(*wait->count) >= wait->number || gch_dead(heap) ||
	       (wait->allocating ? gch_trigger_futile(heap) : READ_ONCE(heap->cycle.disabled));
}

static bool is_guarded(const struct gch_heap *heap)
{
	return gch_setting(heap, GCHEAP_SET_STEPS) && gch_cycle_ripe(heap) &&
	       READ_ONCE(heap->cycle.guarded);
}

/* With no coordinator, the task drives the cycle itself, or tries again to start one. */
static int wait_for(struct gch_heap *heap, const struct wait *wait)
{
	unsigned long deadline = jiffies + GUARDED_JIFFIES;
	u64 delay_ns = GCH_MIN_POLL_NS;
	int err = 0;

	gch_trigger_wait_begin(heap);
	while (!err && !wait_is_over(heap, wait)) {
		u64 timeout_ns = gch_drive_somewhere(heap) ? NSEC_PER_SEC / 4 : delay_ns;

		if (__wait_event_hrtimeout(heap->cycle.wait, wait_is_over(heap, wait),
					   ns_to_ktime(timeout_ns), wait->state) == -ERESTARTSYS)
			err = -ERESTARTNOINTR;
		else if (!is_guarded(heap))
			deadline = jiffies + GUARDED_JIFFIES;
		else if (time_after(jiffies, deadline))
			err = -EINPROGRESS;
		delay_ns = gch_back_off(delay_ns);
	}
	gch_trigger_wait_end(heap);

	if (gch_dead(heap))
		return -ENXIO;
	return READ_ONCE(*wait->count) >= wait->number ? 0 : err ?: -EBUSY;
}

/*
 * Ask for a cycle if allocating @bytes makes one due. Returns the number of any that
 * is pending, and says in @late whether the heap is out of room.
 */
static u64 look_ahead(struct gch_heap *heap, u64 bytes, bool *late)
{
	const struct gch_pacer *pacer = &heap->pacer;
	u64 number = 0;

	spin_lock(&heap->lock);
	/* An allocation that was refused until a cycle ended must not ask for another. */
	if (gch_setting(heap, GCHEAP_SET_STEPS) &&
	    pacer->live < pacer->marked + (pacer->goal - pacer->marked) / 8)
		bytes = 0;
	if (pacer->live + bytes >= pacer->trigger && may_start(heap))
		gch_trigger_request(heap, GCHEAP_CAUSE_GROWTH);
	if (gch_cycle_pending(heap) && !heap->cycle.disabled)
		number = heap->cycle.marked + 1;
	*late = pacer->live + bytes >= pacer->goal;
	spin_unlock(&heap->lock);
	return number;
}

/* Whether the calling thread is to end the cycle before it allocates. */
static bool must_step(struct gch_heap *heap, bool late)
{
	struct gch_cycle *cycle = &heap->cycle;

	if (!gch_cycle_ripe(heap) || READ_ONCE(cycle->disabled) || in_grace(heap) ||
	    !gch_owner_is_caller(heap))
		return false;
	if (gch_owner_in_foreground(heap))
		return late || (!READ_ONCE(heap->status->hold) && !READ_ONCE(cycle->driver));
	/* It might lose its CPU with the others stopped. */
	return late && gch_wait_ns(cycle->wait, !gch_cycle_ripe(heap), DEFERENCE_NS);
}

/* Do the collector's share of an allocation of @bytes, before it is made. */
int gch_trigger_pace(struct gch_heap *heap, struct gch_assist *assist, u64 bytes)
{
	struct wait wait = { &heap->cycle.started, .allocating = true, TASK_INTERRUPTIBLE };
	bool late;

	gch_sweep_pay(heap, bytes);
	wait.number = look_ahead(heap, bytes, &late);
	if (!wait.number || gch_is_driver(heap))
		return 0;

	if (gch_drive_needed(heap) && !gch_drive_somewhere(heap))
		wait.count = &heap->cycle.marked;
	gch_kthreads_lend(heap, HZ);
	if (late && !wait_is_over(heap, &wait))
		wait_for(heap, &wait);
	gch_assist(heap, assist, bytes);

	if (gch_setting(heap, GCHEAP_SET_STEPS))
		return must_step(heap, late) ? -EAGAIN : 0;
	if (gch_has_safepoints(heap) && gch_cycle_ripe(heap) && gch_owner_in_foreground(heap))
		gch_drive_here(heap);
	return 0;
}

/* GCHEAP_STEP_HELP. */
int gch_trigger_help(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;
	bool late;

	if (!look_ahead(heap, 0, &late))
		return -ENOENT;
	if (gch_drive_needed(heap))
		gch_drive_somewhere(heap);
	if (!gch_cycle_ripe(heap) && !gch_assist_some(heap)) {
		gch_trigger_wait_begin(heap);
		gch_wait_ns(cycle->wait, gch_cycle_ripe(heap), HELP_WAIT_NS);
		gch_trigger_wait_end(heap);
	}
	return gch_cycle_ripe(heap) ? -EAGAIN : 0;
}

/* Wait for a cycle that the caller has asked for, which lets the kernel end it. */
static int await_cycle(struct gch_heap *heap, u64 number, unsigned int state)
{
	const struct wait wait = { &heap->cycle.finished, number, false, state };
	int err;

	if (READ_ONCE(heap->cycle.finished) >= number)
		return 0;
	/* It would be waiting for itself. */
	if (gch_is_driver(heap))
		return -EPROTO;
	atomic_inc(&heap->cycle.collectors);
	WRITE_ONCE(heap->cycle.guarded, false);
	wake_up(&heap->cycle.kick);
	err = wait_for(heap, &wait);
	atomic_dec(&heap->cycle.collectors);
	return err;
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

	if (request->flags & GCHEAP_COLLECT_NOWAIT) {
		/* This request is no safepoint, so it cannot stand in for the coordinator. */
		if (gch_has_safepoints(heap))
			return gch_kthreads_start_coordinator(heap, true) == -ENXIO ? -ENXIO : 0;
		gch_drive_somewhere(heap);
		return 0;
	}
	err = await_cycle(heap, request->cycle, state);
	if (err && err != -EINPROGRESS)
		return err;

	gch_sweep_finish(heap, &heap->stats.swept_background);
	if (request->flags & GCHEAP_COLLECT_RELEASE) {
		gch_scavenge_now(heap, ULONG_MAX);
		gch_backing_shrink_metadata(heap);
		gch_queue_trim(&heap->mark.queue, 0);
	}
	return err;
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
	/* The process will run the cycle itself. */
	if (gch_setting(heap, GCHEAP_SET_STEPS)) {
		gch_sweep_finish(heap, &heap->stats.swept_reclaim);
		gch_scavenge_now(heap, ULONG_MAX);
		return !attempt;
	}

	spin_lock(&heap->lock);
	freed = heap->stats.freed_bytes;
	spin_unlock(&heap->lock);
	if (collect(heap, &request, GCH_TASK_PATIENT))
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
	spin_unlock(&heap->lock);

	/* The settings may have changed what these are waiting for. */
	wake_up_all(&heap->mark.parked);
	wake_up(&heap->cycle.kick);
	if (gch_drive_needed(heap) && gch_kthreads_start_coordinator(heap, true))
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

	gch_drive_kick(heap);
	return err;
}
