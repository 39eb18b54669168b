// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * What starts a cycle: growth, a request, a shortage or the passing of time.
 */
#include "cycle/assist.h"
#include "cycle/drive.h"
#include "cycle/pause.h"
#include "cycle/state.h"
#include "cycle/trigger.h"

#define MAX_DISABLE_DEPTH INT_MAX
/* Cycles that one allocation may run, if other threads keep taking what they free. */
#define MAX_RELIEF_CYCLES 8
/* How long a background thread that is out of room leaves the steps to the others. */
#define DEFERENCE_NS (10 * GCH_MS)
/* What GCHEAP_STEP_HELP waits for, at most, if there is nothing for it to mark. */
#define HELP_WAIT_NS (200 * GCH_US)
/* How long a guarded process has to end a cycle, before whoever asked for it is told. */
#define GUARDED_NS GCH_SECOND

static bool may_start(const struct gch_cycle *cycle)
{
	return !gch_cycle_pending(cycle) && !cycle->disabled;
}

/**
 * struct wait - What a task is waiting for
 * @count: A count of cycles.
 * @number: The value that it is to reach.
 * @allocating: The wait is only to keep the heap near its goal.
 * @how: What else ends it.
 */
struct wait {
	const u64 *count;
	u64 number;
	bool allocating;
	enum gch_wait how;
};

static bool wait_is_over(const struct gch_cycle *cycle, const struct wait *wait)
{
	return READ_ONCE(*wait->count) >= wait->number || gch_dead(cycle->ledger) ||
	       (wait->allocating ? gch_cycle_futile(cycle) : READ_ONCE(cycle->disabled));
}

static bool is_guarded(const struct gch_cycle *cycle)
{
	return gch_setting(cycle->ledger, GCHEAP_SET_STEPS) && gch_cycle_ripe(cycle) &&
	       READ_ONCE(cycle->guarded);
}

/* With no coordinator, the task drives the cycle itself, or tries again to start one. */
static int wait_for(struct gch_cycle *cycle, const struct wait *wait)
{
	u64 deadline = gch_port_now_roughly() + GUARDED_NS;
	u64 delay_ns = GCH_MIN_POLL_NS;
	int err = 0;

	gch_cycle_wait_begin(cycle);
	while (!err && !wait_is_over(cycle, wait)) {
		u64 timeout_ns = gch_drive_somewhere(cycle) ? GCH_SECOND / 4 : delay_ns;

		if (gch_event_wait(&cycle->wait, wait_is_over(cycle, wait), wait->how,
				   timeout_ns) == -EINTR)
			err = -GCH_ERESTART;
		else if (gch_port_world_is_stuck(cycle->ledger->host))
			err = -EBUSY;
		else if (!is_guarded(cycle))
			deadline = gch_port_now_roughly() + GUARDED_NS;
		else if (gch_port_now_roughly() > deadline)
			err = -EINPROGRESS;
		delay_ns = gch_back_off(delay_ns);
	}
	gch_cycle_wait_end(cycle);

	if (gch_dead(cycle->ledger))
		return -ENXIO;
	return READ_ONCE(*wait->count) >= wait->number ? 0 : err ?: -EBUSY;
}

/*
 * Ask for a cycle if allocating @bytes makes one due. Returns the number of any that
 * is pending, and says in @late whether the heap is out of room.
 */
static u64 look_ahead(struct gch_cycle *cycle, u64 bytes, bool *late)
{
	const struct gch_pacer *pacer = &cycle->ledger->pacer;
	u64 number = 0;

	gch_lock(&cycle->ledger->lock);
	/* An allocation that was refused until a cycle ended must not ask for another. */
	if (gch_setting(cycle->ledger, GCHEAP_SET_STEPS) &&
	    pacer->live < pacer->marked + (pacer->goal - pacer->marked) / 8)
		bytes = 0;
	if (pacer->live + bytes >= pacer->trigger && may_start(cycle))
		gch_cycle_request(cycle, GCHEAP_CAUSE_GROWTH);
	if (gch_cycle_pending(cycle) && !cycle->disabled)
		number = cycle->marked + 1;
	*late = pacer->live + bytes >= pacer->goal;
	gch_unlock(&cycle->ledger->lock);
	return number;
}

/* Whether the calling thread is to end the cycle before it allocates. */
static bool must_step(struct gch_cycle *cycle, bool late)
{
	if (!gch_cycle_ripe(cycle) || READ_ONCE(cycle->disabled) || gch_cycle_in_grace(cycle) ||
	    !gch_in_program(cycle->ledger))
		return false;
	if (gch_in_foreground(cycle->ledger))
		return late ||
		       (!gch_load_word(&cycle->ledger->status->hold) && !READ_ONCE(cycle->driver));
	/* It might lose its CPU with the others stopped. */
	return late && gch_wait_ns(&cycle->wait, !gch_cycle_ripe(cycle), DEFERENCE_NS);
}

/* Do the collector's share of an allocation of @bytes, before it is made. */
int gch_trigger_pace(struct gch_cycle *cycle, struct gch_assist *assist, u64 bytes)
{
	struct wait wait = { &cycle->ledger->started, .allocating = true, GCH_WAIT_SIGNALS };
	bool late;

	gch_sweep_pay(cycle->alloc, bytes);
	wait.number = look_ahead(cycle, bytes, &late);
	if (!wait.number || gch_is_driver(cycle))
		return 0;

	if (gch_cycle_needs_driver(cycle) && !gch_drive_somewhere(cycle))
		wait.count = &cycle->marked;
	gch_port_lend_priority(cycle->ledger->host);
	if (late && !wait_is_over(cycle, &wait))
		wait_for(cycle, &wait);
	gch_assist(cycle, assist, bytes);

	if (gch_setting(cycle->ledger, GCHEAP_SET_STEPS))
		return must_step(cycle, late) ? -EAGAIN : 0;
	if (gch_has_safepoints(cycle->ledger) && gch_cycle_ripe(cycle) &&
	    gch_in_foreground(cycle->ledger))
		gch_drive_here(cycle);
	return 0;
}

/* GCHEAP_STEP_HELP. */
int gch_trigger_help(struct gch_cycle *cycle)
{
	bool late;

	if (!look_ahead(cycle, 0, &late))
		return -ENOENT;
	if (gch_cycle_needs_driver(cycle))
		gch_drive_somewhere(cycle);
	if (!gch_cycle_ripe(cycle) && !gch_assist_some(cycle)) {
		gch_cycle_wait_begin(cycle);
		gch_wait_ns(&cycle->wait, gch_cycle_ripe(cycle), HELP_WAIT_NS);
		gch_cycle_wait_end(cycle);
	}
	return gch_cycle_ripe(cycle) ? -EAGAIN : 0;
}

/* Wait for a cycle that the caller has asked for, which lets the kernel end it. */
static int await_cycle(struct gch_cycle *cycle, u64 number, enum gch_wait how)
{
	const struct wait wait = { &cycle->history.latest, number, false, how };
	int err;

	if (READ_ONCE(cycle->history.latest) >= number)
		return 0;
	/* It would be waiting for itself. */
	if (gch_is_driver(cycle))
		return -EPROTO;
	gch_counter_add(&cycle->collectors, 1);
	WRITE_ONCE(cycle->guarded, false);
	gch_event_wake(&cycle->kick);
	err = wait_for(cycle, &wait);
	gch_counter_add(&cycle->collectors, -1);
	return err;
}

static int collect(struct gch_cycle *cycle, struct gcheap_collect *request, enum gch_wait how)
{
	int err = 0;

	gch_lock(&cycle->ledger->lock);
	if (request->cycle > cycle->requested)
		err = -EINVAL;
	else if (!request->cycle && cycle->disabled)
		err = -EBUSY;
	else if (!request->cycle)
		request->cycle = gch_cycle_request(cycle, GCHEAP_CAUSE_FORCED);
	gch_unlock(&cycle->ledger->lock);
	if (err)
		return err;

	if (request->flags & GCHEAP_COLLECT_NOWAIT) {
		/* This request is no safepoint, so it cannot stand in for the coordinator. */
		if (gch_has_safepoints(cycle->ledger))
			return gch_start_coordinator(cycle, true) == -ENXIO ? -ENXIO : 0;
		gch_drive_somewhere(cycle);
		return 0;
	}
	err = await_cycle(cycle, request->cycle, how);
	if (err && err != -EINPROGRESS)
		return err;

	gch_sweep_finish(cycle->alloc, &cycle->ledger->stats.swept_background);
	if (request->flags & GCHEAP_COLLECT_RELEASE) {
		gch_scavenge_now(cycle->alloc, ULONG_MAX);
		gch_backing_shrink_metadata(cycle->alloc->memory);
		gch_queue_trim(&cycle->mark->queue, 0);
	}
	return err;
}

int gch_trigger_collect(struct gch_cycle *cycle, struct gcheap_collect *request)
{
	const u32 both = GCHEAP_COLLECT_NOWAIT | GCHEAP_COLLECT_RELEASE;

	if (request->flags & ~both || request->flags == both || request->reserved)
		return -EINVAL;
	return collect(cycle, request, GCH_WAIT_SIGNALS);
}

/**
 * gch_trigger_relieve() - Free all that can be freed, after an allocation failed
 * @cycle: The heap's cycles. The caller holds no lock.
 * @attempt: How often this allocation has called already.
 * @bytes: Its size.
 *
 * Return: whether to try the allocation again.
 */
bool gch_trigger_relieve(struct gch_cycle *cycle, unsigned int attempt, u64 bytes)
{
	struct gcheap_collect request = { .flags = GCHEAP_COLLECT_RELEASE };
	u64 freed;

	if (gch_aborted(cycle->ledger) || attempt == MAX_RELIEF_CYCLES)
		return false;
	/* The process will run the cycle itself. */
	if (gch_setting(cycle->ledger, GCHEAP_SET_STEPS)) {
		gch_sweep_finish(cycle->alloc, &cycle->ledger->stats.swept_reclaim);
		gch_scavenge_now(cycle->alloc, ULONG_MAX);
		return !attempt;
	}

	gch_lock(&cycle->ledger->lock);
	freed = cycle->ledger->stats.freed_bytes;
	gch_unlock(&cycle->ledger->lock);
	if (collect(cycle, &request, GCH_WAIT_QUIETLY))
		return !attempt && gch_scavenge_now(cycle->alloc, ULONG_MAX);

	gch_lock(&cycle->ledger->lock);
	freed = cycle->ledger->stats.freed_bytes - freed;
	gch_unlock(&cycle->ledger->lock);
	return !attempt || freed >= bytes;
}

/*
 * Start a cycle that is due although nobody is allocating: a setting has
 * changed, or the period is over. Returns the time until it next could be.
 */
u64 gch_trigger_poll(struct gch_cycle *cycle)
{
	s64 period_ms = gch_setting(cycle->ledger, GCHEAP_SET_PERIOD_MS);
	u64 left = GCH_FOREVER;

	gch_lock(&cycle->ledger->lock);
	if (cycle->ledger->pacer.live >= cycle->ledger->pacer.trigger && may_start(cycle))
		gch_cycle_request(cycle, GCHEAP_CAUSE_GROWTH);

	if (period_ms != GCHEAP_VALUE_OFF && cycle->ledger->pacer.percent != GCHEAP_VALUE_OFF) {
		u64 period = period_ms * GCH_MS;

		left = gch_sub_or_zero(period, gch_port_now_roughly() - cycle->last_ns);
		if (!left && may_start(cycle))
			gch_cycle_request(cycle, GCHEAP_CAUSE_PERIODIC);
		left = left ?: period;
	}
	gch_unlock(&cycle->ledger->lock);

	/* The settings may have changed what these are waiting for. */
	gch_event_wake_all(&cycle->mark->parked);
	gch_event_wake(&cycle->kick);
	if (gch_cycle_needs_driver(cycle) && gch_start_coordinator(cycle, true))
		return min(left, GCH_SECOND);
	return left;
}

static int change_depth(struct gch_cycle *cycle, int change)
{
	int err = 0;

	gch_lock(&cycle->ledger->lock);
	if (change > 0 && cycle->disabled == MAX_DISABLE_DEPTH)
		err = -EOVERFLOW;
	else if (change < 0 && !cycle->disabled)
		err = -EALREADY;
	else
		WRITE_ONCE(cycle->disabled, cycle->disabled + change);
	/* The wait of a cycle that was put off says nothing of how long one takes. */
	if (!err && !cycle->disabled)
		gch_pacer_request(&cycle->ledger->pacer);
	gch_unlock(&cycle->ledger->lock);
	return err;
}

/* A pause that has begun already goes on, but it ends before the caller returns. */
int gch_trigger_disable(struct gch_cycle *cycle)
{
	int err = change_depth(cycle, 1);

	gch_event_wake_all(&cycle->wait);
	gch_event_wake_all(&cycle->mark->parked);
	return err;
}

int gch_trigger_enable(struct gch_cycle *cycle)
{
	int err = change_depth(cycle, -1);

	gch_cycle_kick(cycle);
	return err;
}
