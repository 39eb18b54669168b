// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Where a cycle stands, what it needs, and who is waiting for it.
 */
#include "cycle/state.h"

void gch_cycle_init(struct gch_cycle *cycle, struct gch_roots *roots, struct gch_caches *caches,
		    struct gch_finalizers *finalizers, struct gch_links *links)
{
	cycle->ledger = roots->ledger;
	cycle->mark = roots->mark;
	cycle->roots = roots;
	cycle->alloc = caches->alloc;
	cycle->caches = caches;
	cycle->finalizers = finalizers;
	cycle->links = links;
	gch_event_init(&cycle->wait, cycle->ledger->host);
	gch_event_init(&cycle->kick, cycle->ledger->host);
	gch_event_init(&cycle->upcall.wait, cycle->ledger->host);
}

void gch_cycle_destroy(struct gch_cycle *cycle)
{
	/* A thread may have left in the middle of its steps. */
	if (cycle->driver)
		gch_port_task_release(cycle->driver);
	if (cycle->upcall.task)
		gch_port_task_release(cycle->upcall.task);
	gch_port_free(cycle->history.cycles);
}

/* Whether a cycle is wanted, or under way. */
bool gch_cycle_pending(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->requested) > READ_ONCE(cycle->marked);
}

/* Whether a cycle has nothing left to do before its last pause. */
bool gch_cycle_ripe(const struct gch_cycle *cycle)
{
	u32 stage = READ_ONCE(cycle->stage);

	if (stage != GCH_STAGE_IDLE)
		return stage >= GCH_STAGE_READY;
	return gch_cycle_pending(cycle) &&
	       gch_next_marking(cycle->ledger) == GCHEAP_MARKING_STOPPED;
}

void gch_cycle_set_stage(struct gch_cycle *cycle, enum gch_stage stage)
{
	gch_lock(&cycle->ledger->lock);
	WRITE_ONCE(cycle->stage, stage);
	gch_unlock(&cycle->ledger->lock);
}

/*
 * No span is destroyed during a cycle. So one that waits for a process that has
 * gone quiet begins again, if that lets the pages of freed objects go.
 */
bool gch_cycle_stale(const struct gch_cycle *cycle)
{
	u64 emptied = (u64)READ_ONCE(cycle->alloc->centrals.emptied) << PAGE_SHIFT;

	return READ_ONCE(cycle->stage) == GCH_STAGE_READY &&
	       gch_setting(cycle->ledger, GCHEAP_SET_STEPS) &&
	       emptied > (256 * GCH_KIB) + READ_ONCE(cycle->mark->scanned) / 16 &&
	       gch_port_now_roughly() > READ_ONCE(cycle->driven_ns) + GCH_SECOND;
}

/* Whether the cycle has no driver, and the coordinator could do something about it. */
bool gch_cycle_needs_driver(const struct gch_cycle *cycle)
{
	u32 stage = READ_ONCE(cycle->stage);

	if (READ_ONCE(cycle->driver) || !gch_cycle_pending(cycle))
		return false;
	if (stage == GCH_STAGE_MARKING || gch_cycle_stale(cycle))
		return true;
	if (READ_ONCE(cycle->disabled) ||
	    (stage == GCH_STAGE_IDLE && READ_ONCE(cycle->ledger->around.frozen)))
		return false;
	return !gch_cycle_ripe(cycle) || !gch_setting(cycle->ledger, GCHEAP_SET_STEPS) ||
	       gch_counter_read(&cycle->collectors);
}

/* If the cycle needs a coordinator, wake it or have one started. Does not sleep. */
void gch_cycle_kick(struct gch_cycle *cycle)
{
	if (!gch_cycle_needs_driver(cycle))
		return;
	gch_event_wake(&cycle->kick);
	if (!gch_job_running(cycle->ledger, GCH_COORDINATOR))
		gch_port_poke(cycle->ledger->host, GCH_SOON_NS);
}

/* Ask for a cycle that has not started yet. Returns its number. */
u64 gch_cycle_request(struct gch_cycle *cycle, u32 cause)
{
	gch_assert_locked(&cycle->ledger->lock);
	if (cycle->requested <= cycle->ledger->started || cause == GCHEAP_CAUSE_FORCED)
		WRITE_ONCE(cycle->cause, cause);
	if (cycle->requested <= cycle->ledger->started) {
		gch_pacer_request(&cycle->ledger->pacer);
		WRITE_ONCE(cycle->requested, cycle->ledger->started + 1);
		if (!cycle->driver)
			gch_event_wake(&cycle->kick);
	}
	return cycle->requested;
}

/* The calling thread is about to wait for the collector, which frees its CPU. */
void gch_cycle_wait_begin(struct gch_cycle *cycle)
{
	if (gch_port_caller(cycle->ledger->host) > GCH_CALLER_GUEST)
		return;
	/* Pairs with the coordinator's wait for a safepoint. */
	gch_counter_add(&cycle->waiters, 1);
	if (gch_cycle_ripe(cycle) && gch_cycle_needs_driver(cycle))
		gch_event_wake(&cycle->kick);
	gch_port_lend_priority(cycle->ledger->host);
	/* Evidently it is not frozen any more. */
	if (READ_ONCE(cycle->ledger->around.frozen))
		gch_port_poke(cycle->ledger->host, 0);
	gch_mark_nudge(cycle->mark);
}

void gch_cycle_wait_end(struct gch_cycle *cycle)
{
	if (gch_port_caller(cycle->ledger->host) <= GCH_CALLER_GUEST)
		gch_counter_add(&cycle->waiters, -1);
}

bool gch_cycle_in_grace(const struct gch_cycle *cycle)
{
	/* This is only a hint, so it takes no lock. */
	return data_race(cycle->ledger->pacer.live) < READ_ONCE(cycle->grace);
}

/* Whether an allocation has no reason to wait for the collector. */
bool gch_cycle_futile(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->disabled) || gch_cycle_in_grace(cycle) ||
	       (gch_setting(cycle->ledger, GCHEAP_SET_STEPS) && gch_cycle_ripe(cycle));
}
