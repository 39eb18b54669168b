// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Pauses: beginning one, or putting it off, and accounting for it. For the driver.
 */
#include "cycle/pause.h"
#include "cycle/state.h"

/* The cycle cannot go on for now: let the heap grow by a quarter, with nobody waiting. */
void gch_pause_put_off(struct gch_cycle *cycle)
{
	gch_lock(&cycle->ledger->lock);
	WRITE_ONCE(cycle->grace,
		   cycle->ledger->pacer.live + max_t(u64, cycle->ledger->pacer.live / 4, GCH_MIB));
	gch_unlock(&cycle->ledger->lock);
	gch_event_wake_all(&cycle->mark->parked);
	gch_event_wake_all(&cycle->wait);
}

static bool stop(struct gch_cycle *cycle)
{
	bool present = gch_port_enter(cycle->ledger->host, &cycle->borrowed);

	cycle->stop_ns = gch_port_now();
	WRITE_ONCE(cycle->mark->stopped, true);
	return gch_port_stop_world(cycle->ledger->host) && present;
}

/* Start the world, and count nothing. */
void gch_pause_abandon(struct gch_cycle *cycle)
{
	WRITE_ONCE(cycle->mark->stopped, false);
	gch_port_start_world(cycle->ledger->host);
	gch_port_leave(cycle->ledger->host, cycle->borrowed);
}

/* Stop the world, unless some thread cannot be stopped just now. */
bool gch_pause_begin(struct gch_cycle *cycle)
{
	if (gch_port_world_can_stop(cycle->ledger->host)) {
		if (stop(cycle))
			return true;
		gch_pause_end(cycle, &cycle->record.last_pause_ns);
	}
	gch_pause_put_off(cycle);
	return false;
}

/* Stop the world as soon as that can be done. Returns false if the heap has died. */
bool gch_pause_insist(struct gch_cycle *cycle)
{
	u64 delay_ns = GCH_MIN_POLL_NS;

	while (!gch_pause_begin(cycle)) {
		if (gch_aborted(cycle->ledger))
			return false;
		gch_wait_ns(&cycle->kick, false, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
	return true;
}

/* Start the world, and add the length of the pause to @total_ns. */
void gch_pause_end(struct gch_cycle *cycle, u64 *total_ns)
{
	u64 ns = gch_port_now() - cycle->stop_ns;

	/* A thread that has been through the pause must find it counted. */
	gch_lock(&cycle->ledger->lock);
	gch_history_add_pause(&cycle->history, &cycle->ledger->stats, ns);
	gch_unlock(&cycle->ledger->lock);
	gch_pause_abandon(cycle);
	gch_port_repay_priority(cycle->ledger->host);
	*total_ns += ns;
	gch_port_trace(cycle->ledger->host, GCH_TRACE_PAUSE, cycle->ledger->started, ns, 0, 0);
}
