// SPDX-License-Identifier: GPL-2.0
/*
 * Taking part in marking: joining, reporting progress, and leaving.
 *
 * Any context may mark: a worker, an assisting thread, a request that has to
 * shade something. While one does, the cycle cannot end, so no span can go.
 */
#include <linux/sched/clock.h>

#include "heap.h"
#include "trace.h"
#include "usermem.h"

void gch_mark_init(struct gch_heap *heap)
{
	struct gch_mark *mark = &heap->mark;

	gch_queue_init(&mark->queue);
	init_waitqueue_head(&mark->wait);
	init_waitqueue_head(&mark->rest);
	init_waitqueue_head(&mark->parked);
}

void gch_mark_reset(struct gch_heap *heap, bool idle_allowed)
{
	struct gch_mark *mark = &heap->mark;

	lockdep_assert_held(&heap->lock);
	mark->plan = gch_pacer_plan(READ_ONCE(heap->owner.nr_cpus));
	mark->idle_allowed = idle_allowed;
	mark->start_ns = ktime_get_ns();
	mark->marked = 0;
	WRITE_ONCE(mark->scanned, 0);
	WRITE_ONCE(mark->credit, 0);
	memset(mark->ns, 0, sizeof(mark->ns));
}

/* Become a marker. Fails if no cycle is under way. */
bool gch_mark_begin(struct gch_heap *heap, struct gch_marker *marker)
{
	*marker = (struct gch_marker){ .pages = &heap->pages, .scan_root = gch_user_scan_root };
	return gch_local_begin(&marker->local, &heap->mark.queue);
}

/*
 * Become a marker if the barrier is on. If it comes on just after this says no,
 * the caller's change counts as made before the cycle: its thread is in the
 * kernel, and will have its roots scanned before it runs on.
 */
bool gch_mark_begin_barrier(struct gch_heap *heap, struct gch_marker *marker)
{
	return gch_phase(heap) == GCHEAP_PHASE_MARK &&
	       READ_ONCE(heap->cycle.marking) == GCHEAP_MARKING_BARRIER &&
	       gch_mark_begin(heap, marker);
}

static void report_faults(struct gch_heap *heap, const struct gch_tally *tally)
{
	struct gcheap_stats *stats = &heap->stats;

	stats->zombies += tally->zombies;
	if (tally->zombies)
		stats->zombie_address = tally->zombie_address;
	stats->checkmark_missed += tally->missed;
	if (tally->missed)
		stats->checkmark_address = tally->missed_address;
	WRITE_ONCE(heap->status->faults, stats->zombies + stats->checkmark_missed);
}

/* There is work or credit that others may be waiting for. */
static void share(struct gch_heap *heap)
{
	struct gch_mark *mark = &heap->mark;
	bool work = gch_queue_has_work(&mark->queue);

	if (work && wq_has_sleeper(&mark->wait))
		wake_up(&mark->wait);
	if ((work || READ_ONCE(mark->credit)) && wq_has_sleeper(&mark->parked))
		wake_up(&mark->parked);
}

static void add_tally(struct gch_marker *marker, enum gch_role role, u64 ns)
{
	struct gch_heap *heap = gch_marker_heap(marker);
	struct gch_tally *tally = &marker->tally;
	struct gch_mark *mark = &heap->mark;

	spin_lock(&heap->lock);
	mark->marked += tally->marked;
	WRITE_ONCE(mark->scanned, mark->scanned + tally->scanned);
	mark->stack_bytes += tally->stack_bytes;
	mark->global_bytes += tally->global_bytes;
	mark->ns[role] += ns;
	if (role != GCH_ASSIST)
		WRITE_ONCE(mark->credit, mark->credit + tally->scanned);
	heap->stats.scanned_bytes += tally->scanned;
	heap->stats.mark_overflows += tally->overflows;
	if (unlikely(tally->zombies || tally->missed))
		report_faults(heap, tally);
	spin_unlock(&heap->lock);
	*tally = (struct gch_tally){};
}

/* Add what a marker has done, in @ns of CPU time, to the cycle's totals. */
void gch_mark_report(struct gch_marker *marker, enum gch_role role, u64 ns)
{
	if (role == GCH_ASSIST)
		trace_gcheap_assist(gch_marker_heap(marker), marker->tally.scanned, ns);
	add_tally(marker, role, ns);
	share(gch_marker_heap(marker));
}

void gch_mark_end(struct gch_marker *marker)
{
	struct gch_heap *heap = gch_marker_heap(marker);
	struct gch_mark *mark = &heap->mark;

	/* Whoever sent it, a fatal signal has cut this thread's root scans short. */
	if (unlikely(fatal_signal_pending(current)) &&
	    (current->flags & PF_KTHREAD || gch_owner_is_caller(heap)))
		gch_heap_kill(heap);
	if (marker->tally.marked || marker->tally.scanned)
		add_tally(marker, GCH_ASSIST, 0);
	if (!gch_local_end(&marker->local)) {
		share(heap);
		return;
	}
	/* The driver decides what comes next, wherever it is waiting. */
	if (wq_has_sleeper(&mark->wait))
		wake_up(&mark->wait);
	if (wq_has_sleeper(&mark->rest))
		wake_up(&mark->rest);
}

/* A pointer is entering or leaving one of the kernel's own roots. */
void gch_mark_shade(struct gch_heap *heap, unsigned long address)
{
	struct gch_marker marker;

	if (!address || gch_phase(heap) == GCHEAP_PHASE_IDLE || !gch_mark_begin(heap, &marker))
		return;
	gch_scan_word(&marker, address);
	gch_mark_end(&marker);
}

/* A CPU may have become free: have resting workers look. */
void gch_mark_nudge(struct gch_heap *heap)
{
	atomic_inc(&heap->mark.nudges);
	if (gch_queue_has_work(&heap->mark.queue) && wq_has_sleeper(&heap->mark.rest))
		wake_up(&heap->mark.rest);
}

/* Have the driver produce grey objects. Returns the bytes that it marked. */
u64 gch_mark_job(struct gch_heap *heap, void (*job)(struct gch_heap *, struct gch_marker *))
{
	enum gch_role role = heap->mark.plan.dedicated ? GCH_DEDICATED : GCH_FRACTIONAL;
	u64 start = local_clock(), marked = 0;
	struct gch_marker marker;
	bool borrowed;

	if (!(current->flags & PF_KTHREAD))
		role = GCH_ASSIST;
	if (!gch_user_enter(heap, &borrowed))
		return 0;
	if (gch_mark_begin(heap, &marker)) {
		job(heap, &marker);
		marked = marker.tally.marked;
		add_tally(&marker, heap->world.stopped ? GCH_STOPPED : role,
			  gch_sub_or_zero(local_clock(), start));
		gch_mark_end(&marker);
	}
	gch_user_leave(heap, borrowed);
	return marked;
}

/* Whether an address is in a marked object. For the driver, or a marker. */
bool gch_mark_reached(struct gch_heap *heap, unsigned long address)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(&heap->pages, address, &index);

	return span && gch_span_marked(span, index);
}
