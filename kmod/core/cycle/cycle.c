// SPDX-License-Identifier: GPL-2.0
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
#include "answer.h"
#include "checkmark.h"
#include "heap.h"
#include "marking.h"
#include "pause.h"
#include "share.h"
#include "trace.h"

void gch_cycle_init(struct gch_heap *heap)
{
	init_waitqueue_head(&heap->cycle.wait);
	init_waitqueue_head(&heap->cycle.kick);
}

/* A thread may have left in the middle of its steps. */
void gch_cycle_destroy(struct gch_heap *heap)
{
	if (heap->cycle.driver)
		put_task_struct(heap->cycle.driver);
	WRITE_ONCE(heap->cycle.driver, NULL);
}

/* How the next cycle will mark. */
u32 gch_cycle_marking(const struct gch_heap *heap)
{
	if (gch_setting(heap, GCHEAP_SET_MODE) != GCHEAP_MODE_BACKGROUND)
		return GCHEAP_MARKING_STOPPED;
	if (gch_setting(heap, GCHEAP_SET_BARRIER) && !gch_upcall_needed(heap) &&
	    !gch_setting(heap, GCHEAP_SET_STEPS))
		return GCHEAP_MARKING_BARRIER;
	return GCH_HAVE_DIRTY_BITS ? GCHEAP_MARKING_DIRTY : GCHEAP_MARKING_STOPPED;
}

/* Whether a cycle is wanted, or under way. */
bool gch_cycle_pending(const struct gch_heap *heap)
{
	return READ_ONCE(heap->cycle.requested) > READ_ONCE(heap->cycle.marked);
}

/* Whether a cycle has nothing left to do before its last pause. */
bool gch_cycle_ripe(const struct gch_heap *heap)
{
	u32 stage = READ_ONCE(heap->cycle.stage);

	if (stage != GCH_STAGE_IDLE)
		return stage >= GCH_STAGE_READY;
	return gch_cycle_pending(heap) && gch_cycle_marking(heap) == GCHEAP_MARKING_STOPPED;
}

void gch_cycle_set_stage(struct gch_heap *heap, enum gch_stage stage)
{
	spin_lock(&heap->lock);
	WRITE_ONCE(heap->cycle.stage, stage);
	spin_unlock(&heap->lock);
}

static void set_phase(struct gch_heap *heap, u32 phase)
{
	struct gch_cycle *cycle = &heap->cycle;

	lockdep_assert_held(&heap->lock);
	WRITE_ONCE(cycle->phase, phase);
	WRITE_ONCE(heap->status->phase, phase);
	WRITE_ONCE(heap->status->barrier,
		   phase == GCHEAP_PHASE_MARK && cycle->marking == GCHEAP_MARKING_BARRIER);
	WRITE_ONCE(heap->status->cycles_started, cycle->started);
	WRITE_ONCE(heap->status->cycles_marked, cycle->marked);
	trace_gcheap_phase(heap);
}

static void begin_marking(struct gch_heap *heap, u32 marking)
{
	struct gch_cycle *cycle = &heap->cycle;
	struct gcheap_cycle *record = &cycle->record;

	spin_lock(&heap->lock);
	WRITE_ONCE(cycle->started, cycle->marked + 1);
	WRITE_ONCE(cycle->stage,
		   marking == GCHEAP_MARKING_STOPPED ? GCH_STAGE_STOPPED : GCH_STAGE_MARKING);
	WRITE_ONCE(cycle->marking, marking);
	gch_pacer_start(&heap->pacer);
	/* A quiet process need not hurry, and a quota counts idle time like any other. */
	gch_mark_reset(heap, cycle->cause != GCHEAP_CAUSE_PERIODIC &&
				     !READ_ONCE(heap->owner.throttled) && !heap->pacer.capped);
	WRITE_ONCE(heap->centrals.emptied, 0);
	set_phase(heap, GCHEAP_PHASE_MARK);

	record->cycle = cycle->started;
	record->cause = cycle->cause;
	record->marking = marking;
	record->cpus = READ_ONCE(heap->owner.nr_cpus);
	record->start_ns = heap->world.stop_ns - heap->history.start_ns;
	record->start_bytes = heap->pacer.live;
	record->goal_bytes = heap->pacer.goal;
	spin_unlock(&heap->lock);

	gch_queue_open(&heap->mark.queue, gch_setting(heap, GCHEAP_SET_QUEUE_LIMIT));
	gch_roots_begin_cycle(heap);
}

/* Before the first pause of a cycle that will mark in this way. */
void gch_cycle_prepare(struct gch_heap *heap, u32 marking)
{
	gch_history_reserve(heap);
	heap->cycle.record = (struct gcheap_cycle){};
	gch_owner_refresh(heap);
	gch_kthread_follow_memcg(heap);
	gch_caches_reap(heap);
	gch_kthreads_start_helpers(heap);
	gch_sweep_finish(heap, &heap->stats.swept_late);
	if (marking == GCHEAP_MARKING_DIRTY)
		gch_dirty_reset(heap);
}

/* Step 1, in that pause. It goes on only if all marking is to be done in it. */
bool gch_cycle_begin(struct gch_heap *heap, u32 marking)
{
	begin_marking(heap, marking);
	wake_up_all(&heap->cycle.wait);
	return marking == GCHEAP_MARKING_STOPPED || gch_marking_begin(heap);
}

static void account_cycle(struct gch_heap *heap, u64 concurrent_ns)
{
	struct gcheap_cycle *record = &heap->cycle.record;
	struct gcheap_stats *stats = &heap->stats;
	const struct gch_mark *mark = &heap->mark;

	stats->cycles++;
	stats->cycles_forced += record->cause == GCHEAP_CAUSE_FORCED;
	stats->cycles_periodic += record->cause == GCHEAP_CAUSE_PERIODIC;
	stats->limiter_cycles += heap->pacer.was_capped;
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
	record->end_bytes = heap->pacer.live;
	record->live_bytes = clamp_t(s64, mark->marked, 0, heap->pacer.live);
	record->stack_bytes = mark->stack_bytes;
	record->global_bytes = mark->global_bytes;
	record->resident_bytes = (u64)heap->pages.nr_backed << PAGE_SHIFT;
}

/* The marks are final: hand them to the sweeper, and the results to the pacer. */
static void end_marking(struct gch_heap *heap)
{
	struct gch_cycle *cycle = &heap->cycle;
	struct gcheap_cycle *record = &cycle->record;
	u64 end_ns = heap->world.stopped ? heap->world.stop_ns : ktime_get_ns();
	u64 concurrent_ns = gch_sub_or_zero(end_ns, heap->mark.start_ns + record->last_pause_ns);
	struct gch_pacer_sample sample;

	spin_lock(&heap->lock);
	account_cycle(heap, concurrent_ns);
	sample = (struct gch_pacer_sample){
		.marked = record->live_bytes,
		.roots = record->stack_bytes + record->global_bytes,
		.work = heap->mark.scanned,
		.capacity_ns = concurrent_ns * record->cpus,
		.assist_ns = record->assist_ns,
		.idle_ns = record->idle_ns,
		.born_black = cycle->marking == GCHEAP_MARKING_BARRIER,
	};
	heap->settings.overhead =
		gch_sub_or_zero((u64)heap->pages.nr_used << PAGE_SHIFT,
				heap->stats.allocated_bytes - heap->stats.freed_bytes);
	heap->settings.overhead_of = heap->stats.allocated_bytes - heap->stats.freed_bytes;
	gch_pacer_end(&heap->pacer, &sample);
	record->live_bytes = gch_pacer_live_heap(&heap->pacer);
	gch_settings_apply(heap);

	gch_sweep_begin(heap);
	cycle->alloc_black = false;
	cycle->last_jiffies = jiffies;
	WRITE_ONCE(cycle->grace, 0);
	WRITE_ONCE(cycle->stage, GCH_STAGE_IDLE);
	WRITE_ONCE(cycle->marked, cycle->started);
	set_phase(heap, GCHEAP_PHASE_IDLE);
	spin_unlock(&heap->lock);
}

/* Whether step 4 is worth starting the world for, and safe with it running. */
static bool finalize_concurrently(struct gch_heap *heap)
{
	bool finalizers = READ_ONCE(heap->finalizers.count);

	if (heap->cycle.marking == GCHEAP_MARKING_STOPPED ||
	    !xa_empty(&heap->links.sets[GCH_LINK_LONG]) ||
	    (!finalizers && !READ_ONCE(heap->links.count)))
		return false;
	/* A program with safepoints may reveal a dead object, and change it, unannounced. */
	return heap->cycle.stepping ||
	       (!READ_ONCE(heap->upcall.layouts) && !(finalizers && gch_has_safepoints(heap)));
}

/* No thread may read a link between the decision and the store. */
static void clear_links(struct gch_heap *heap, enum gch_link_kind kind)
{
	bool running = !heap->world.stopped;

	if (xa_empty(&heap->links.sets[kind]))
		return;
	if (heap->cycle.edits & GCH_EDIT_UNMARK)
		gch_links_triage(heap);
	heap->cycle.edits = 0;
	if (running && !gch_pause_insist(heap))
		return;
	gch_links_clear(heap, kind);
	if (running)
		gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
}

/* A request may still be shading something. */
static bool close_queue(struct gch_heap *heap)
{
	do {
		if (!gch_marking_drain(heap))
			return false;
	} while (!gch_queue_close(&heap->mark.queue));
	return !gch_dead(heap);
}

static void wake_waiters(struct gch_heap *heap)
{
	wake_up_all(&heap->mark.parked);
	wake_up_all(&heap->cycle.wait);
	gch_share_drop_retired(heap);
}

static bool end_cycle(struct gch_heap *heap)
{
	struct gcheap_cycle *record = &heap->cycle.record;

	gch_links_drop_dead(heap);
	/* Whoever takes an object back relies on the queue being open until this is done. */
	gch_finalizers_publish(heap);
	if (!close_queue(heap))
		return false;
	end_marking(heap);

	if (heap->world.stopped) {
		if (gch_setting(heap, GCHEAP_SET_MODE) == GCHEAP_MODE_STOP_ALL)
			gch_sweep_finish(heap, &heap->stats.swept_background);
		gch_pause_end(heap, &record->last_pause_ns);
	}
	gch_history_add_cycle(heap, record);
	gch_sweep_kick(heap);
	wake_waiters(heap);
	return true;
}

/*
 * Steps 3 and 4: go on from GCH_STAGE_TRACING or a later stage to the next one. No
 * object may be grey or pending, but the next stage may leave some.
 */
bool gch_cycle_next(struct gch_heap *heap)
{
	enum gch_stage stage = heap->cycle.stage;

	switch (stage) {
	case GCH_STAGE_TRACING:
		gch_marking_complete(heap);
		if (gch_setting(heap, GCHEAP_SET_CHECKMARK))
			gch_checkmark(heap);
		break;
	case GCH_STAGE_MARKED:
		spin_lock(&heap->lock);
		set_phase(heap, GCHEAP_PHASE_FINALIZE);
		spin_unlock(&heap->lock);
		break;
	case GCH_STAGE_DECIDED:
		clear_links(heap, GCH_LINK_SHORT);
		if (heap->world.stopped && finalize_concurrently(heap))
			gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
		gch_finalizers_trace_ordered(heap);
		break;
	case GCH_STAGE_DEPENDENCIES:
	case GCH_STAGE_CHOSEN:
		gch_finalizers_choose(heap, stage == GCH_STAGE_CHOSEN);
		break;
	case GCH_STAGE_CHOSEN_LAST:
		clear_links(heap, GCH_LINK_LONG);
		break;
	default:
		return end_cycle(heap);
	}
	gch_cycle_set_stage(heap, stage + 1);
	return !gch_aborted(heap);
}

/*
 * Before GCH_STAGE_DECIDED, with the world running: forget what the cycle has marked.
 * It is still wanted, and will begin again under the same number.
 */
bool gch_cycle_discard(struct gch_heap *heap)
{
	/* Or a new span could be left pending in the closed queue, and destroyed there. */
	spin_lock(&heap->lock);
	heap->cycle.alloc_black = true;
	spin_unlock(&heap->lock);
	if (!close_queue(heap))
		return false;

	spin_lock(&heap->lock);
	heap->cycle.alloc_black = false;
	WRITE_ONCE(heap->cycle.stage, GCH_STAGE_IDLE);
	set_phase(heap, GCHEAP_PHASE_IDLE);
	gch_pacer_request(&heap->pacer);
	spin_unlock(&heap->lock);

	gch_sweep_unmark_all(heap);
	wake_waiters(heap);
	return !gch_aborted(heap);
}
