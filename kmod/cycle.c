// SPDX-License-Identifier: GPL-2.0
/*
 * The collection cycle, as the coordinator thread drives it.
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

/* How the next cycle will mark. */
u32 gch_cycle_marking(const struct gch_heap *heap)
{
	if (gch_setting(heap, GCHEAP_SET_MODE) != GCHEAP_MODE_BACKGROUND)
		return GCHEAP_MARKING_STOPPED;
	if (gch_setting(heap, GCHEAP_SET_BARRIER) && !gch_upcall_needed(heap))
		return GCHEAP_MARKING_BARRIER;
	return GCH_HAVE_DIRTY_BITS ? GCHEAP_MARKING_DIRTY : GCHEAP_MARKING_STOPPED;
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
	WRITE_ONCE(cycle->started, cycle->started + 1);
	WRITE_ONCE(cycle->marking, marking);
	gch_pacer_start(&heap->pacer);
	/* A quiet process need not hurry, and a quota counts idle time like any other. */
	gch_mark_reset(heap, cycle->cause != GCHEAP_CAUSE_PERIODIC &&
				     !READ_ONCE(heap->owner.throttled) && !heap->pacer.capped);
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

/* Step 4. */
static bool finalize(struct gch_heap *heap)
{
	if (!gch_finalizers_select(heap))
		return false;
	if (heap->world.stopped)
		gch_links_clear(heap, GCH_LINK_LONG);
	gch_links_drop_dead(heap);

	/* A request may still be shading something that is black already. */
	while (!gch_queue_close(&heap->mark.queue))
		if (!gch_marking_drain(heap))
			return false;
	return !gch_dead(heap);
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
	WRITE_ONCE(cycle->marked, cycle->started);
	set_phase(heap, GCHEAP_PHASE_IDLE);
	spin_unlock(&heap->lock);
}

/* Whether step 4 is worth starting the world for, and safe with it running. */
static bool finalize_concurrently(struct gch_heap *heap)
{
	return heap->cycle.marking != GCHEAP_MARKING_STOPPED &&
	       (READ_ONCE(heap->finalizers.count) || READ_ONCE(heap->links.count)) &&
	       xa_empty(&heap->links.sets[GCH_LINK_LONG]) && !READ_ONCE(heap->upcall.layouts);
}

/* Step 1, up to the stopped world. */
static bool begin_cycle(struct gch_heap *heap)
{
	struct gcheap_cycle *record = &heap->cycle.record;
	u32 marking;

	*record = (struct gcheap_cycle){};
	gch_sweep_finish(heap, &heap->stats.swept_late);
	for (;;) {
		marking = gch_cycle_marking(heap);
		if (marking == GCHEAP_MARKING_DIRTY)
			gch_dirty_reset(heap);
		if (!gch_pause_begin(heap, marking == GCHEAP_MARKING_STOPPED))
			return false;
		/* The process may have changed its mind while we waited. */
		if (marking == gch_cycle_marking(heap))
			break;
		gch_pause_end(heap, &record->first_pause_ns);
	}
	begin_marking(heap, marking);
	return true;
}

/* Returns false if the heap has died; the world may then still be stopped. */
static bool run_cycle(struct gch_heap *heap)
{
	struct gcheap_cycle *record = &heap->cycle.record;

	if (!begin_cycle(heap) || !gch_marking_run(heap))
		return false;
	if (gch_setting(heap, GCHEAP_SET_CHECKMARK) && !gch_checkmark(heap))
		return false;

	spin_lock(&heap->lock);
	set_phase(heap, GCHEAP_PHASE_FINALIZE);
	spin_unlock(&heap->lock);
	gch_links_clear(heap, GCH_LINK_SHORT);
	if (finalize_concurrently(heap))
		gch_pause_end(heap, &record->last_pause_ns);
	if (!finalize(heap))
		return false;
	end_marking(heap);

	if (heap->world.stopped) {
		if (gch_setting(heap, GCHEAP_SET_MODE) == GCHEAP_MODE_STOP_ALL)
			gch_sweep_finish(heap, &heap->stats.swept_background);
		gch_pause_end(heap, &record->last_pause_ns);
	}
	gch_history_add_cycle(heap, record);
	wake_up_all(&heap->mark.parked);
	wake_up_all(&heap->cycle.wait);
	wake_up(&heap->sweep.wait);
	gch_share_drop_retired(heap);
	return true;
}

static bool cycle_wanted(const struct gch_heap *heap)
{
	const struct gch_cycle *cycle = &heap->cycle;

	return !READ_ONCE(heap->owner.frozen) && READ_ONCE(cycle->requested) > cycle->started &&
	       !READ_ONCE(cycle->disabled);
}

void gch_coordinator(struct gch_heap *heap)
{
	while (!gch_dead(heap) && !wait_event_interruptible(heap->cycle.kick, cycle_wanted(heap))) {
		gch_owner_refresh(heap);
		gch_kthread_follow_memcg(heap);
		gch_caches_reap(heap);
		/* The others only help: a cycle does without any that cannot start. */
		gch_kthreads_start(heap,
				   GCH_WORKER_1 - 1 +
					   min(READ_ONCE(heap->owner.nr_cpus), GCH_MAX_WORKERS));
		if (!run_cycle(heap))
			break;
		cond_resched();
	}
	if (heap->world.stopped)
		gch_world_start(heap);
}
