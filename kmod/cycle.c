// SPDX-License-Identifier: GPL-2.0
/*
 * The collection cycle, as the coordinator thread drives it.
 *
 * 1. Sweep termination. Finish the last sweep, and stop the world. Turn the
 *    barrier on, blacken what the caches hold, and start the world again.
 * 2. Mark. Each thread has its stack scanned before it runs on, so the stacks
 *    together are a snapshot of the pause. The barrier shades whatever is
 *    deleted from the rest, and new objects are black. Workers and assists scan
 *    until no grey object is left.
 * 3. Mark termination. Stop the world and flush the barrier logs. If that finds
 *    more than a moment's work, go back to 2. Otherwise clear the links to
 *    unmarked objects and start the world.
 * 4. Finalize. Mark the dead objects that have finalizers, and all that they
 *    reach. The program cannot get at any of them, so it runs meanwhile.
 * 5. Sweep, concurrently; see sweep.c.
 *
 * Without a barrier, 1 to 4 are a single pause.
 */
#include <linux/hrtimer.h>

#include "checkmark.h"
#include "heap.h"
#include "tls.h"
#include "worker.h"

/* Scan work that mark termination does, rather than pay for another pause. */
#define TERMINATION_WORK (128UL << 10)
/* After this many attempts it does whatever is left. */
#define TERMINATION_ATTEMPTS 4

/* Polling, for things that do not wake us, starts fast and backs off. */
#define MIN_POLL_NS (30 * NSEC_PER_USEC)
#define MAX_POLL_NS (10 * NSEC_PER_MSEC)

void gch_cycle_init(struct gch_heap *heap)
{
	init_waitqueue_head(&heap->cycle.wait);
	init_waitqueue_head(&heap->cycle.kick);
}

/* How the next cycle will mark. */
u32 gch_cycle_marking(const struct gch_heap *heap)
{
	if (gch_setting(heap, GCHEAP_SET_MODE) == GCHEAP_MODE_BACKGROUND &&
	    gch_setting(heap, GCHEAP_SET_BARRIER))
		return GCHEAP_MARKING_BARRIER;
	return GCHEAP_MARKING_STOPPED;
}

static u64 back_off(u64 ns)
{
	return min_t(u64, 2 * ns, MAX_POLL_NS);
}

static void start_world(struct gch_heap *heap, u64 *total_ns)
{
	u64 ns = gch_world_start(heap);

	*total_ns += ns;
	gch_history_add_pause(heap, ns);
}

static bool pause_allowed(const struct gch_heap *heap, bool final)
{
	return !READ_ONCE(heap->cycle.disabled) && !(final && READ_ONCE(heap->status->hold));
}

/* Stop the world when the process allows it. A @final pause may end marking. */
static bool stop_world(struct gch_heap *heap, bool final)
{
	struct gch_cycle *cycle = &heap->cycle;
	u64 delay_ns = MIN_POLL_NS;

	while (!gch_dead(heap) &&
	       !wait_event_interruptible(cycle->kick, !READ_ONCE(cycle->disabled))) {
		if (pause_allowed(heap, final)) {
			if (gch_world_stop(heap) && pause_allowed(heap, final))
				return true;
			start_world(heap, &cycle->record.last_pause_ns);
		}
		wait_event_interruptible_hrtimeout(cycle->kick, false, ns_to_ktime(delay_ns));
		delay_ns = back_off(delay_ns);
	}
	return false;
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

/* With the world stopped: the part of the roots that cannot wait for a job. */
static void snapshot_threads(struct gch_heap *heap)
{
	spin_lock(&heap->lock);
	heap->mark.stack_bytes = 0;
	heap->mark.global_bytes = 0;
	spin_unlock(&heap->lock);

	gch_mark_job(heap, gch_tls_scan_results);
	gch_world_want_scans(heap);
}

/* Mark until no thread is unscanned and no object grey, or for about @work bytes. */
static bool drain_within(struct gch_heap *heap, u64 work)
{
	u64 stop_at = work == U64_MAX ? work : READ_ONCE(heap->mark.scanned) + work;
	u64 delay_ns = MIN_POLL_NS;

	for (;;) {
		bool scanned = gch_world_wait_scans(heap, 0);

		if (!scanned)
			gch_mark_job(heap, gch_world_scan_blocked);
		if (!gch_worker_drain(heap, stop_at))
			return false;
		if (scanned)
			return true;
		/* A running thread scans itself, unless it goes to sleep first. */
		gch_world_wait_scans(heap, delay_ns);
		delay_ns = back_off(delay_ns);
	}
}

static bool drain(struct gch_heap *heap)
{
	return drain_within(heap, U64_MAX);
}

/*
 * The snapshot has holes if a library was unloaded before its data was scanned,
 * or if threads wrote to coroutine stacks that were not. The barrier also shades
 * new pointers, so what was missed can only be on a stack.
 */
static void rescan_stacks(struct gch_heap *heap)
{
	spin_lock(&heap->lock);
	heap->mark.stack_bytes = 0;
	spin_unlock(&heap->lock);

	gch_world_want_scans(heap);
	gch_mark_job(heap, gch_tls_scan_results);
	gch_mark_job(heap, gch_roots_scan_stacks);
}

/* Steps 1 to 3 with the barrier. On success the world is stopped. */
static bool mark_with_barrier(struct gch_heap *heap)
{
	struct gcheap_cycle *record = &heap->cycle.record;
	unsigned int attempt;
	bool images_intact;

	gch_caches_blacken(heap);
	gch_images_remember(heap);
	snapshot_threads(heap);
	start_world(heap, &record->first_pause_ns);
	wake_up_all(&heap->cycle.wait);

	gch_mark_job(heap, gch_roots_scan);
	if (!drain(heap))
		return false;
	images_intact = gch_images_still_loaded(heap);

	for (attempt = 1;; attempt++) {
		/* What the logs hold now need not wait for the pause. */
		gch_mark_job(heap, gch_caches_flush);
		if (!drain(heap))
			return false;
		gch_links_triage(heap);
		if (!stop_world(heap, true))
			return false;

		gch_mark_job(heap, gch_caches_flush);
		if (!images_intact || READ_ONCE(heap->roots.stacks_seen) ||
		    gch_setting(heap, GCHEAP_SET_CHECKMARK))
			rescan_stacks(heap);
		if (drain_within(heap, attempt < TERMINATION_ATTEMPTS ?
					       TERMINATION_WORK + heap->mark.stack_bytes :
					       U64_MAX))
			return true;

		start_world(heap, &record->last_pause_ns);
		gch_count(heap, &heap->stats.mark_resumes, 1);
	}
}

static bool mark_stopped(struct gch_heap *heap)
{
	wake_up_all(&heap->cycle.wait);
	snapshot_threads(heap);
	gch_mark_job(heap, gch_roots_scan);
	if (!drain(heap))
		return false;
	gch_caches_blacken(heap);
	gch_links_triage(heap);
	return true;
}

/* Step 4. */
static bool finalize(struct gch_heap *heap)
{
	if (!gch_finalizers_select(heap, drain))
		return false;
	if (heap->world.stopped)
		gch_links_clear(heap, GCH_LINK_LONG);
	gch_links_drop_dead(heap);

	/* A request may still be shading something that is black already. */
	while (!gch_queue_close(&heap->mark.queue))
		if (!drain(heap))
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
	stats->limiter_cycles += heap->pacer.capped;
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
	};
	heap->settings.overhead =
		gch_sub_or_zero((u64)heap->pages.nr_used << PAGE_SHIFT,
				heap->stats.allocated_bytes - heap->stats.freed_bytes);
	gch_pacer_end(&heap->pacer, &sample);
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
	       xa_empty(&heap->links.sets[GCH_LINK_LONG]);
}

/* Returns false if the heap has died; the world may then still be stopped. */
static bool run_cycle(struct gch_heap *heap)
{
	struct gcheap_cycle *record = &heap->cycle.record;
	u32 marking = gch_cycle_marking(heap);

	*record = (struct gcheap_cycle){};
	gch_sweep_finish(heap, &heap->stats.swept_late);
	if (!stop_world(heap, marking == GCHEAP_MARKING_STOPPED))
		return false;
	begin_marking(heap, marking);
	if (!(marking == GCHEAP_MARKING_BARRIER ? mark_with_barrier(heap) : mark_stopped(heap)))
		return false;
	if (gch_setting(heap, GCHEAP_SET_CHECKMARK) && !gch_checkmark(heap, drain))
		return false;

	spin_lock(&heap->lock);
	set_phase(heap, GCHEAP_PHASE_FINALIZE);
	spin_unlock(&heap->lock);
	gch_links_clear(heap, GCH_LINK_SHORT);
	if (finalize_concurrently(heap))
		start_world(heap, &record->last_pause_ns);
	if (!finalize(heap))
		return false;
	end_marking(heap);

	if (heap->world.stopped) {
		if (gch_setting(heap, GCHEAP_SET_MODE) == GCHEAP_MODE_STOP_ALL)
			gch_sweep_finish(heap, &heap->stats.swept_background);
		start_world(heap, &record->last_pause_ns);
	}
	gch_history_add_cycle(heap, record);
	wake_up_all(&heap->mark.parked);
	wake_up_all(&heap->cycle.wait);
	wake_up(&heap->sweep.wait);
	return true;
}

static bool cycle_wanted(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->requested) > cycle->started && !READ_ONCE(cycle->disabled);
}

void gch_coordinator(struct gch_heap *heap)
{
	while (!gch_dead(heap) &&
	       !wait_event_interruptible(heap->cycle.kick, cycle_wanted(&heap->cycle))) {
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
