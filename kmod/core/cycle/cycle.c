// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The collection cycle, stage by stage. drive.c says who takes it through them.
 *
 * 1. Sweep termination. Finish the last sweep, and stop the world. Turn the
 *    barrier on, and start the world again.
 * 2. Mark. Workers and assists scan until no grey object is left.
 * 3. Mark termination. Stop the world, and see whether the program has made more
 *    work; if much, go back to 2. marking.c has the details of these three steps,
 *    which differ with the kind of barrier. Then clear the links to unmarked
 *    objects, and start the world.
 * 4. Finalize. Mark the dead objects that have finalizers, and all that they
 *    reach. The program cannot get at any of them, so it runs meanwhile.
 * 5. Sweep, concurrently; see sweep.c.
 *
 * Without a barrier, 1 to 4 are a single pause.
 */
#include "alloc/budget.h"
#include "cycle/checkmark.h"
#include "cycle/cycle.h"
#include "cycle/marking.h"
#include "cycle/pause.h"
#include "cycle/state.h"
#include "mark/answer.h"
#include "mark/dirty.h"

static void set_phase(struct gch_cycle *cycle, u32 phase)
{
	gch_assert_locked(&cycle->ledger->lock);
	WRITE_ONCE(cycle->ledger->phase, phase);
	WRITE_ONCE(cycle->ledger->status->phase, phase);
	WRITE_ONCE(cycle->ledger->status->barrier,
		   phase == GCHEAP_PHASE_MARK && cycle->ledger->marking == GCHEAP_MARKING_BARRIER);
	WRITE_ONCE(cycle->ledger->status->cycles_started, cycle->ledger->started);
	WRITE_ONCE(cycle->ledger->status->cycles_marked, cycle->marked);
	gch_port_trace(cycle->ledger->host, GCH_TRACE_PHASE, cycle->ledger->started, phase,
		       cycle->ledger->pacer.live, cycle->ledger->pacer.goal);
}

static void begin_marking(struct gch_cycle *cycle, u32 marking)
{
	struct gcheap_cycle *record = &cycle->record;

	gch_lock(&cycle->ledger->lock);
	WRITE_ONCE(cycle->ledger->started, cycle->marked + 1);
	WRITE_ONCE(cycle->stage,
		   marking == GCHEAP_MARKING_STOPPED ? GCH_STAGE_STOPPED : GCH_STAGE_MARKING);
	WRITE_ONCE(cycle->ledger->marking, marking);
	gch_pacer_start(&cycle->ledger->pacer);
	/* A quiet process need not hurry, and a quota counts idle time like any other. */
	gch_mark_reset(cycle->mark, cycle->cause != GCHEAP_CAUSE_PERIODIC &&
					    !READ_ONCE(cycle->ledger->around.throttled) &&
					    !cycle->ledger->pacer.capped);
	WRITE_ONCE(cycle->alloc->centrals.emptied, 0);
	set_phase(cycle, GCHEAP_PHASE_MARK);

	record->cycle = cycle->ledger->started;
	record->cause = cycle->cause;
	record->marking = marking;
	record->cpus = READ_ONCE(cycle->ledger->around.cpus);
	record->start_ns = cycle->stop_ns - cycle->history.start_ns;
	record->start_bytes = cycle->ledger->pacer.live;
	record->goal_bytes = cycle->ledger->pacer.goal;
	gch_unlock(&cycle->ledger->lock);

	gch_queue_open(&cycle->mark->queue, gch_setting(cycle->ledger, GCHEAP_SET_QUEUE_LIMIT));
	gch_roots_begin_cycle(cycle->roots);
}

/* A cycle that finds no memory for this runs all the same, and is forgotten. */
static void reserve_history(struct gch_cycle *cycle)
{
	const size_t bytes = GCHEAP_HISTORY * sizeof(struct gcheap_cycle);
	struct gcheap_cycle *cycles;

	if (cycle->history.cycles)
		return;
	/* The first cycle may be the one that has to make room under a limit. */
	cycles = gch_port_alloc(bytes, GCH_ALLOC_UNCHARGED);
	if (cycles)
		gch_metadata_add(cycle->ledger, bytes);
	gch_lock(&cycle->ledger->lock);
	cycle->history.cycles = cycles;
	gch_unlock(&cycle->ledger->lock);
}

/* A cycle does without any that cannot start. */
static void start_helpers(struct gch_cycle *cycle)
{
	unsigned int jobs = min_t(unsigned int,
				  GCH_WORKER_1 + READ_ONCE(cycle->ledger->around.cpus) - 1,
				  GCH_MAX_JOBS);

	gch_port_start_jobs(cycle->ledger->host, BIT(jobs) - BIT(GCH_SWEEPER), false);
}

/* Before the first pause of a cycle that will mark in this way. */
void gch_cycle_prepare(struct gch_cycle *cycle, u32 marking)
{
	reserve_history(cycle);
	cycle->record = (struct gcheap_cycle){};
	gch_budget_refresh(cycle->alloc);
	if (gch_in_collector(cycle->ledger))
		gch_port_follow(cycle->ledger->host);
	gch_caches_reap(cycle->caches);
	start_helpers(cycle);
	gch_sweep_finish(cycle->alloc, &cycle->ledger->stats.swept_late);
	if (marking == GCHEAP_MARKING_DIRTY)
		gch_dirty_reset(cycle->mark);
}

/* Step 1, in that pause. It goes on only if all marking is to be done in it. */
bool gch_cycle_begin(struct gch_cycle *cycle, u32 marking)
{
	begin_marking(cycle, marking);
	gch_event_wake_all(&cycle->wait);
	return marking == GCHEAP_MARKING_STOPPED || gch_marking_begin(cycle);
}

static void account_cycle(struct gch_cycle *cycle, u64 concurrent_ns)
{
	struct gcheap_cycle *record = &cycle->record;
	struct gcheap_stats *stats = &cycle->ledger->stats;
	const struct gch_mark *mark = cycle->mark;

	stats->cycles++;
	stats->cycles_forced += record->cause == GCHEAP_CAUSE_FORCED;
	stats->cycles_periodic += record->cause == GCHEAP_CAUSE_PERIODIC;
	stats->limiter_cycles += cycle->ledger->pacer.was_capped;
	stats->mark_wall_ns += concurrent_ns;
	stats->dedicated_ns += mark->ns[GCH_DEDICATED];
	stats->fractional_ns += mark->ns[GCH_FRACTIONAL];
	stats->idle_ns += mark->ns[GCH_IDLE];
	stats->assist_ns += mark->ns[GCH_ASSIST];
	stats->stopped_ns += mark->ns[GCH_STOPPED];

	record->mark_ns = concurrent_ns;
	record->assist_ns = mark->ns[GCH_ASSIST];
	record->background_ns = mark->ns[GCH_DEDICATED] + mark->ns[GCH_FRACTIONAL];
	record->idle_ns = mark->ns[GCH_IDLE];
	record->total_cpu_ns = stats->dedicated_ns + stats->fractional_ns + stats->assist_ns +
			       stats->stopped_ns;
	record->end_bytes = cycle->ledger->pacer.live;
	record->live_bytes = clamp_t(s64, mark->marked, 0, cycle->ledger->pacer.live);
	record->stack_bytes = mark->stack_bytes;
	record->global_bytes = mark->global_bytes;
	record->resident_bytes = (u64)cycle->mark->pages->nr_backed << PAGE_SHIFT;
}

/* The marks are final: hand them to the sweeper, and the results to the pacer. */
static void end_marking(struct gch_cycle *cycle)
{
	struct gcheap_cycle *record = &cycle->record;
	u64 end_ns = cycle->mark->stopped ? cycle->stop_ns : gch_port_now();
	u64 concurrent_ns = gch_sub_or_zero(end_ns, cycle->mark->start_ns + record->last_pause_ns);
	struct gch_pacer_sample sample;

	gch_lock(&cycle->ledger->lock);
	account_cycle(cycle, concurrent_ns);
	sample = (struct gch_pacer_sample){
		.marked = record->live_bytes,
		.roots = record->stack_bytes + record->global_bytes,
		.work = cycle->mark->scanned,
		.capacity_ns = concurrent_ns * record->cpus,
		.assist_ns = record->assist_ns,
		.idle_ns = record->idle_ns,
		.born_black = cycle->ledger->marking == GCHEAP_MARKING_BARRIER,
	};
	cycle->ledger->settings.overhead =
		gch_sub_or_zero((u64)cycle->mark->pages->nr_used << PAGE_SHIFT,
				cycle->ledger->stats.allocated_bytes -
					cycle->ledger->stats.freed_bytes);
	cycle->ledger->settings.overhead_of = cycle->ledger->stats.allocated_bytes -
					      cycle->ledger->stats.freed_bytes;
	gch_pacer_end(&cycle->ledger->pacer, &sample);
	record->live_bytes = gch_pacer_live_heap(&cycle->ledger->pacer);
	gch_budget_apply(cycle->alloc);

	gch_sweep_begin(cycle->alloc);
	cycle->ledger->alloc_black = false;
	cycle->last_ns = gch_port_now_roughly();
	WRITE_ONCE(cycle->grace, 0);
	WRITE_ONCE(cycle->stage, GCH_STAGE_IDLE);
	WRITE_ONCE(cycle->marked, cycle->ledger->started);
	set_phase(cycle, GCHEAP_PHASE_IDLE);
	gch_unlock(&cycle->ledger->lock);
}

/* Whether step 4 is worth starting the world for, and safe with it running. */
static bool finalize_concurrently(struct gch_cycle *cycle)
{
	bool finalizers = READ_ONCE(cycle->finalizers->count);

	if (cycle->ledger->marking == GCHEAP_MARKING_STOPPED ||
	    !gch_table_empty(&cycle->links->sets[GCH_LINK_LONG]) ||
	    (!finalizers && !READ_ONCE(cycle->links->count)))
		return false;
	/* A program with safepoints may reveal a dead object, and change it, unannounced. */
	return cycle->stepping || (!READ_ONCE(cycle->ledger->upcall_layouts) &&
				   !(finalizers && gch_has_safepoints(cycle->ledger)));
}

/* No thread may read a link between the decision and the store. */
static void clear_links(struct gch_cycle *cycle, enum gch_link_kind kind)
{
	bool running = !cycle->mark->stopped;

	if (gch_table_empty(&cycle->links->sets[kind]))
		return;
	if (cycle->edits & GCH_EDIT_UNMARK)
		gch_links_triage(cycle->links);
	cycle->edits = 0;
	if (running && !gch_pause_insist(cycle))
		return;
	gch_links_clear(cycle->links, kind);
	if (running)
		gch_pause_end(cycle, &cycle->record.last_pause_ns);
}

/* A request may still be shading something. */
static bool close_queue(struct gch_cycle *cycle)
{
	do {
		if (!gch_marking_drain(cycle))
			return false;
	} while (!gch_queue_close(&cycle->mark->queue));
	return !gch_dead(cycle->ledger);
}

static void wake_waiters(struct gch_cycle *cycle)
{
	gch_event_wake_all(&cycle->mark->parked);
	gch_event_wake_all(&cycle->wait);
	gch_port_cycle_over(cycle->ledger->host);
}

static bool end_cycle(struct gch_cycle *cycle)
{
	struct gcheap_cycle *record = &cycle->record;

	gch_links_drop_dead(cycle->links);
	/* Whoever takes an object back relies on the queue being open until this is done. */
	gch_finalizers_publish(cycle->finalizers);
	if (!close_queue(cycle))
		return false;
	end_marking(cycle);

	if (cycle->mark->stopped) {
		if (gch_setting(cycle->ledger, GCHEAP_SET_MODE) == GCHEAP_MODE_STOP_ALL)
			gch_sweep_finish(cycle->alloc, &cycle->ledger->stats.swept_background);
		gch_pause_end(cycle, &record->last_pause_ns);
	}
	gch_lock(&cycle->ledger->lock);
	gch_history_add_cycle(&cycle->history, record);
	gch_unlock(&cycle->ledger->lock);
	gch_sweep_kick(cycle->alloc);
	wake_waiters(cycle);
	return true;
}

/*
 * Steps 3 and 4: go on from GCH_STAGE_TRACING or a later stage to the next one. No
 * object may be grey or pending, but the next stage may leave some.
 */
bool gch_cycle_next(struct gch_cycle *cycle)
{
	enum gch_stage stage = cycle->stage;

	switch (stage) {
	case GCH_STAGE_TRACING:
		gch_marking_complete(cycle);
		if (gch_setting(cycle->ledger, GCHEAP_SET_CHECKMARK))
			gch_checkmark(cycle);
		break;
	case GCH_STAGE_MARKED:
		gch_lock(&cycle->ledger->lock);
		set_phase(cycle, GCHEAP_PHASE_FINALIZE);
		gch_unlock(&cycle->ledger->lock);
		break;
	case GCH_STAGE_DECIDED:
		clear_links(cycle, GCH_LINK_SHORT);
		if (cycle->mark->stopped && finalize_concurrently(cycle))
			gch_pause_end(cycle, &cycle->record.last_pause_ns);
		gch_finalizers_trace_ordered(cycle->finalizers);
		break;
	case GCH_STAGE_DEPENDENCIES:
	case GCH_STAGE_CHOSEN:
		gch_finalizers_choose(cycle->finalizers, stage == GCH_STAGE_CHOSEN);
		break;
	case GCH_STAGE_CHOSEN_LAST:
		clear_links(cycle, GCH_LINK_LONG);
		break;
	default:
		return end_cycle(cycle);
	}
	gch_cycle_set_stage(cycle, stage + 1);
	return !gch_aborted(cycle->ledger);
}

/*
 * Before GCH_STAGE_DECIDED, with the world running: forget what the cycle has marked.
 * It is still wanted, and will begin again under the same number.
 */
bool gch_cycle_discard(struct gch_cycle *cycle)
{
	/* Or a new span could be left pending in the closed queue, and destroyed there. */
	gch_lock(&cycle->ledger->lock);
	cycle->ledger->alloc_black = true;
	gch_unlock(&cycle->ledger->lock);
	if (!close_queue(cycle))
		return false;

	gch_lock(&cycle->ledger->lock);
	cycle->ledger->alloc_black = false;
	WRITE_ONCE(cycle->stage, GCH_STAGE_IDLE);
	set_phase(cycle, GCHEAP_PHASE_IDLE);
	gch_pacer_request(&cycle->ledger->pacer);
	gch_unlock(&cycle->ledger->lock);

	gch_sweep_unmark_all(cycle->alloc);
	wake_waiters(cycle);
	return !gch_aborted(cycle->ledger);
}
