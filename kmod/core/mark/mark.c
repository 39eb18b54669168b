// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Taking part in marking: joining, reporting progress, and leaving.
 *
 * Any context may mark: a worker, an assisting thread, a request that has to
 * shade something. While one does, the cycle cannot end, so no span can go.
 */
#include "mark/mark.h"

/* Roots up to this size are not worth queueing. */
#define INLINE_BYTES (16 * GCH_KIB)

void gch_mark_init(struct gch_mark *mark, struct gch_memory *memory)
{
	mark->ledger = memory->ledger;
	mark->memory = memory;
	mark->pages = &memory->pages;
	gch_queue_init(&mark->queue, &mark->ledger->metadata);
	gch_event_init(&mark->wait, mark->ledger->host);
	gch_event_init(&mark->rest, mark->ledger->host);
	gch_event_init(&mark->parked, mark->ledger->host);
}

void gch_mark_reset(struct gch_mark *mark, bool idle_allowed)
{
	gch_assert_locked(&mark->ledger->lock);
	mark->plan = gch_pacer_plan(READ_ONCE(mark->ledger->around.cpus));
	mark->idle_allowed = idle_allowed;
	mark->start_ns = gch_port_now();
	mark->marked = 0;
	WRITE_ONCE(mark->scanned, 0);
	WRITE_ONCE(mark->credit, 0);
	memset(mark->ns, 0, sizeof(mark->ns));
}

/* Scan a root that is not a stack, from any marker. */
static void scan_root(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	bool borrowed;

	if (!gch_port_enter(marker->host, &borrowed))
		return;
	marker->tally.global_bytes += gch_port_scan(marker, start, end);
	gch_port_leave(marker->host, borrowed);
}

/* Have the mapped parts of a root scanned, by all markers together if it is large. */
void gch_mark_queue_root(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	struct gch_area area;

	if (end <= start)
		return;
	if (end - start <= INLINE_BYTES || marker->checking) {
		scan_root(marker, start, end);
		return;
	}

	start = round_up(start, sizeof(long));
	end = round_down(end, sizeof(long));
	while (start < end && gch_port_find_area(marker->host, start, &area) && area.start < end) {
		gch_scan_defer_root(marker, max(start, area.start), min(end, area.end));
		start = area.end;
		gch_relax();
	}
}

/* Become a marker. Fails if no cycle is under way. */
bool gch_mark_begin(struct gch_mark *mark, struct gch_marker *marker)
{
	*marker = (struct gch_marker){ .pages = mark->pages,
				       .host = mark->ledger->host,
				       .scan_root = scan_root };
	return gch_local_begin(&marker->local, &mark->queue);
}

/*
 * Become a marker if the barrier is on. If it comes on just after this says no,
 * the caller's change counts as made before the cycle: its thread is in a
 * request, and will have its roots scanned before it runs on.
 */
bool gch_mark_begin_barrier(struct gch_mark *mark, struct gch_marker *marker)
{
	return gch_phase(mark->ledger) == GCHEAP_PHASE_MARK &&
	       READ_ONCE(mark->ledger->marking) == GCHEAP_MARKING_BARRIER &&
	       gch_mark_begin(mark, marker);
}

static void report_faults(struct gch_mark *mark, const struct gch_tally *tally)
{
	struct gcheap_stats *stats = &mark->ledger->stats;

	stats->zombies += tally->zombies;
	if (tally->zombies)
		stats->zombie_address = tally->zombie_address;
	stats->checkmark_missed += tally->missed;
	if (tally->missed)
		stats->checkmark_address = tally->missed_address;
	WRITE_ONCE(mark->ledger->status->faults, stats->zombies + stats->checkmark_missed);
}

/* There is work or credit that others may be waiting for. */
static void share(struct gch_mark *mark)
{
	bool work = gch_queue_has_work(&mark->queue);

	if (work)
		gch_event_wake(&mark->wait);
	if (work || READ_ONCE(mark->credit))
		gch_event_wake(&mark->parked);
}

static void add_tally(struct gch_marker *marker, enum gch_role role, u64 ns)
{
	struct gch_mark *mark = gch_marker_mark(marker);
	struct gch_tally *tally = &marker->tally;

	gch_lock(&mark->ledger->lock);
	mark->marked += tally->marked;
	WRITE_ONCE(mark->scanned, mark->scanned + tally->scanned);
	mark->stack_bytes += tally->stack_bytes;
	mark->global_bytes += tally->global_bytes;
	mark->ns[role] += ns;
	if (role != GCH_ASSIST)
		WRITE_ONCE(mark->credit, mark->credit + tally->scanned);
	mark->ledger->stats.scanned_bytes += tally->scanned;
	mark->ledger->stats.mark_overflows += tally->overflows;
	if (unlikely(tally->zombies || tally->missed))
		report_faults(mark, tally);
	gch_unlock(&mark->ledger->lock);
	*tally = (struct gch_tally){};
}

/* Add what a marker has done, in @ns of CPU time, to the cycle's totals. */
void gch_mark_report(struct gch_marker *marker, enum gch_role role, u64 ns)
{
	struct gch_mark *mark = gch_marker_mark(marker);

	if (role == GCH_ASSIST)
		gch_port_trace(mark->ledger->host, GCH_TRACE_ASSIST,
			       READ_ONCE(mark->ledger->started), marker->tally.scanned, ns, 0);
	add_tally(marker, role, ns);
	share(mark);
}

void gch_mark_end(struct gch_marker *marker)
{
	struct gch_mark *mark = gch_marker_mark(marker);

	/* Whoever sent it, a fatal signal has cut this thread's root scans short. */
	if (unlikely(gch_port_caller_dying()) &&
	    (gch_in_collector(mark->ledger) || gch_in_program(mark->ledger)))
		gch_port_kill(mark->ledger->host);
	if (marker->tally.marked || marker->tally.scanned)
		add_tally(marker, GCH_ASSIST, 0);
	if (!gch_local_end(&marker->local)) {
		share(mark);
		return;
	}
	/* The driver decides what comes next, wherever it is waiting. */
	gch_event_wake(&mark->wait);
	gch_event_wake(&mark->rest);
}

/* A pointer is entering or leaving one of the collector's own roots. */
void gch_mark_shade(struct gch_mark *mark, unsigned long address)
{
	struct gch_marker marker;

	if (!address || gch_phase(mark->ledger) == GCHEAP_PHASE_IDLE ||
	    !gch_mark_begin(mark, &marker))
		return;
	gch_scan_word(&marker, address);
	gch_mark_end(&marker);
}

/* A CPU may have become free: have resting workers look. */
void gch_mark_nudge(struct gch_mark *mark)
{
	gch_counter_add(&mark->nudges, 1);
	if (gch_queue_has_work(&mark->queue))
		gch_event_wake(&mark->rest);
}

/* For gch_mark_job(). */
bool gch_stint_begin(struct gch_mark *mark, struct gch_stint *stint)
{
	stint->start_ns = gch_port_now();
	if (!gch_port_enter(mark->ledger->host, &stint->borrowed))
		return false;
	if (gch_mark_begin(mark, &stint->marker))
		return true;
	gch_port_leave(mark->ledger->host, stint->borrowed);
	return false;
}

void gch_stint_end(struct gch_mark *mark, struct gch_stint *stint)
{
	enum gch_role role = mark->plan.dedicated ? GCH_DEDICATED : GCH_FRACTIONAL;

	if (mark->stopped)
		role = GCH_STOPPED;
	else if (!gch_in_collector(mark->ledger))
		role = GCH_ASSIST;
	add_tally(&stint->marker, role, gch_port_now() - stint->start_ns);
	gch_mark_end(&stint->marker);
	gch_port_leave(mark->ledger->host, stint->borrowed);
}

/* Whether an address is in a marked object. For the driver, or a marker. */
bool gch_mark_reached(struct gch_mark *mark, unsigned long address)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(mark->pages, address, &index);

	return span && gch_span_marked(span, index);
}
