// SPDX-License-Identifier: GPL-2.0 OR MIT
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
#include "cycle/cycle.h"
#include "cycle/drive.h"
#include "cycle/marking.h"
#include "cycle/pause.h"
#include "cycle/state.h"
#include "mark/guard.h"

/* A process that sleeps for this long is taken to be at a safepoint. */
#define QUIET_NS (100 * GCH_MS)

/* Become the driver, unless there is one. */
bool gch_drive_claim(struct gch_cycle *cycle)
{
	bool free;

	gch_lock(&cycle->ledger->lock);
	free = !cycle->driver;
	if (free)
		WRITE_ONCE(cycle->driver, gch_port_task_hold(gch_port_self()));
	gch_unlock(&cycle->ledger->lock);
	return free;
}

void gch_drive_yield(struct gch_cycle *cycle)
{
	/* It may have stopped anywhere, so nobody else can go on from there. */
	if (gch_aborted(cycle->ledger))
		gch_port_kill(cycle->ledger->host);
	if (cycle->mark->stopped)
		gch_pause_abandon(cycle);
	WRITE_ONCE(cycle->stepping, false);

	gch_lock(&cycle->ledger->lock);
	WRITE_ONCE(cycle->driver, NULL);
	WRITE_ONCE(cycle->driven_ns, gch_port_now_roughly());
	gch_unlock(&cycle->ledger->lock);
	gch_port_task_release(gch_port_self());

	gch_cycle_kick(cycle);
	gch_event_wake_all(&cycle->wait);
	gch_event_wake_all(&cycle->mark->parked);
}

/* @sleep is what gch_port_sleep_mark() gave a while ago. */
static bool at_safepoint(struct gch_cycle *cycle, u64 sleep)
{
	u64 now;

	if (!gch_in_collector(cycle->ledger) || gch_counter_read(&cycle->waiters))
		return true;
	now = sleep ? gch_port_sleep_mark(cycle->ledger->host) : 0;
	/* For an operator's sake, a process that wakes now and then is quiet enough. */
	return now && (now == sleep || READ_ONCE(cycle->cause) == GCHEAP_CAUSE_FORCED);
}

/* Whether we may end the cycle of a process that would rather do so itself. */
static bool may_overrule(struct gch_cycle *cycle)
{
	bool guarded;

	if (!gch_counter_read(&cycle->collectors))
		return false;
	guarded = READ_ONCE(cycle->ledger->upcall_layouts) || !gch_guards_hold(cycle->ledger);
	WRITE_ONCE(cycle->guarded, guarded);
	return !guarded;
}

static bool may_pause(struct gch_cycle *cycle, bool last, u64 sleep)
{
	if (cycle->stepping)
		return true;
	if (READ_ONCE(cycle->disabled))
		return false;
	if (!last)
		return true;
	if (gch_setting(cycle->ledger, GCHEAP_SET_STEPS) ? !may_overrule(cycle) :
							   !gch_upcall_available(cycle))
		return false;
	return !gch_load_word(&cycle->ledger->status->hold) &&
	       (!gch_has_safepoints(cycle->ledger) || at_safepoint(cycle, sleep));
}

/* Only what holds once the threads have stopped counts. */
static bool try_pause(struct gch_cycle *cycle, bool last, u64 sleep)
{
	if (!may_pause(cycle, last, sleep) || !gch_pause_begin(cycle))
		return false;
	if (may_pause(cycle, last, sleep))
		return true;
	gch_pause_end(cycle, &cycle->record.last_pause_ns);
	return false;
}

static bool try_begin(struct gch_cycle *cycle, u64 sleep)
{
	u32 marking = gch_next_marking(cycle->ledger);
	bool last = marking == GCHEAP_MARKING_STOPPED;

	if (!gch_cycle_pending(cycle) || !may_pause(cycle, last, sleep))
		return false;
	gch_cycle_prepare(cycle, marking);
	if (!try_pause(cycle, last, sleep))
		return false;
	if (marking == gch_next_marking(cycle->ledger))
		return gch_cycle_begin(cycle, marking);
	/* The process has changed its mind. */
	gch_pause_end(cycle, &cycle->record.first_pause_ns);
	return true;
}

/* Take a cycle that is wanted into its last pause. False if that has to wait. */
bool gch_drive_to_last_pause(struct gch_cycle *cycle, u64 sleep)
{
	while (!gch_aborted(cycle->ledger)) {
		switch (cycle->stage) {
		case GCH_STAGE_IDLE:
			if (!try_begin(cycle, sleep))
				return false;
			break;
		case GCH_STAGE_MARKING:
			if (gch_marking_catch_up(cycle))
				gch_cycle_set_stage(cycle, GCH_STAGE_READY);
			break;
		case GCH_STAGE_READY:
			if (!try_pause(cycle, true, sleep))
				return false;
			gch_cycle_set_stage(cycle, GCH_STAGE_STOPPED);
			break;
		default:
			return true;
		}
		gch_relax();
	}
	return false;
}

/* Leave GCH_STAGE_STOPPED. Returns false if that is for more concurrent marking. */
bool gch_drive_rescan(struct gch_cycle *cycle, bool may_give_up)
{
	bool drained = gch_marking_rescan(cycle, may_give_up);

	gch_cycle_set_stage(cycle, drained ? GCH_STAGE_TRACING : GCH_STAGE_MARKING);
	return drained;
}

/* Mark from what is shaded, with the help of the upcall thread. */
static bool settle(struct gch_cycle *cycle)
{
	while (gch_marking_drain(cycle)) {
		if (!gch_upcall_pending(cycle))
			return true;
		if (!gch_upcall_run(cycle, false))
			break;
	}
	return false;
}

static void finish(struct gch_cycle *cycle)
{
	/* This comes last because it cannot be taken back: the pause must go on. */
	if (gch_setting(cycle->ledger, GCHEAP_SET_ROOT_UPCALL) &&
	    !gch_setting(cycle->ledger, GCHEAP_SET_STEPS) && !gch_upcall_run(cycle, true))
		return;
	while (cycle->stage != GCH_STAGE_IDLE && settle(cycle) && gch_cycle_next(cycle))
		;
}

/* Take the cycle as far as it can go. Returns false if it has to wait. */
static bool drive(struct gch_cycle *cycle, u64 sleep)
{
	bool paused;

	if (!gch_drive_claim(cycle))
		return false;
	if (gch_cycle_stale(cycle))
		gch_cycle_discard(cycle);
	paused = gch_drive_to_last_pause(cycle, sleep);
	if (paused && gch_drive_rescan(cycle, true))
		finish(cycle);
	gch_drive_yield(cycle);
	return paused;
}

/*
 * Drive in a request that allocates or collects, but leave concurrent marking after
 * the last pause to the coordinator if there is one. Returns whether it got that far.
 */
bool gch_drive_here(struct gch_cycle *cycle)
{
	if (!gch_in_program(cycle->ledger) || gch_is_upcall_thread(cycle) || !drive(cycle, 0))
		return false;
	while (READ_ONCE(cycle->stage) == GCH_STAGE_MARKING && !gch_aborted(cycle->ledger) &&
	       gch_start_coordinator(cycle, false) && drive(cycle, 0))
		;
	return true;
}

/* See that a cycle gets on, here if need be. Returns whether a coordinator is there. */
bool gch_drive_somewhere(struct gch_cycle *cycle)
{
	if (!gch_start_coordinator(cycle, !gch_in_program(cycle->ledger)))
		return true;
	gch_drive_here(cycle);
	return false;
}

static bool lacks_safepoint(const struct gch_cycle *cycle)
{
	return gch_has_safepoints(cycle->ledger) && gch_cycle_ripe(cycle) &&
	       !gch_counter_read(&cycle->waiters);
}

/* Returns when there has been nothing to do for a while. */
void gch_coordinator(struct gch_cycle *cycle)
{
	u64 delay_ns = GCH_MIN_POLL_NS, sleep = 0;

	while (!gch_aborted(cycle->ledger) &&
	       !gch_wait_ns(&cycle->kick, gch_cycle_needs_driver(cycle), GCH_NAP_NS)) {
		bool waiting = !drive(cycle, sleep) && gch_cycle_needs_driver(cycle);

		sleep = 0;
		if (!waiting) {
			delay_ns = GCH_MIN_POLL_NS;
		} else if (lacks_safepoint(cycle)) {
			sleep = gch_port_sleep_mark(cycle->ledger->host);
			if (!gch_wait_ns(&cycle->kick, !lacks_safepoint(cycle), QUIET_NS))
				sleep = 0;
		} else {
			gch_wait_ns(&cycle->kick, false, delay_ns);
			delay_ns = gch_back_off(delay_ns);
		}
		gch_relax();
	}
}
