// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * What runs beside the program: a thread for each job, while the heap is busy, and the
 * monitor. No thread is indispensable, since the program or the monitor can do its job.
 */
#include "alloc/budget.h"
#include "cycle/drive.h"
#include "cycle/trigger.h"
#include "cycle/worker.h"
#include "heap.h"
#include "jobs.h"

/*
 * How long threads stay after a cycle. Starting one may be dear, and a cycle with no
 * coordinator waits for the start.
 */
#define HELPER_LINGER_NS (2 * GCH_SECOND)
#define COORDINATOR_LINGER_NS (5 * GCH_SECOND)
/* Spans that the monitor sweeps at a time, for a heap that has no sweeper. */
#define MONITOR_SPANS 256

static bool is_wanted(struct gch_heap *heap, enum gch_job job, u64 since_ns, bool linger)
{
	u64 linger_ns = job == GCH_COORDINATOR ? COORDINATOR_LINGER_NS : HELPER_LINGER_NS;
	struct gch_cycle *cycle = &heap->cycle;

	if ((job == GCH_COORDINATOR && gch_cycle_needs_driver(cycle)) ||
	    (job == GCH_SWEEPER && heap->alloc.sweep.unswept))
		return true;
	/* Recent needs hold free pages back a while, and the monitor would return them unpaced. */
	if (job == GCH_SCAVENGER && linger && heap->alloc.scavenger.kicked)
		return true;
	return linger && ((cycle->driver && cycle->stage < GCH_STAGE_READY) ||
			  gch_port_now_roughly() < max(since_ns, cycle->driven_ns) + linger_ns);
}

/* Whoever makes work for a thread does so under the heap's lock, and then looks for it. */
static bool retire(struct gch_heap *heap, enum gch_job job, u64 since_ns, bool linger)
{
	bool wanted;

	gch_lock(&heap->ledger.lock);
	wanted = is_wanted(heap, job, since_ns, linger);
	if (!wanted)
		gch_port_retire(heap->ledger.host, job);
	gch_unlock(&heap->ledger.lock);
	return !wanted;
}

/* The life of a job's thread, until it retires or dies. It may @linger for more cycles. */
void gch_heap_work(struct gch_heap *heap, enum gch_job job, bool linger)
{
	u64 since_ns = gch_port_now_roughly();

	while (!gch_aborted(&heap->ledger)) {
		if (job == GCH_COORDINATOR)
			gch_coordinator(&heap->cycle);
		else if (job == GCH_SWEEPER)
			gch_sweeper(&heap->alloc);
		else if (job == GCH_SCAVENGER)
			gch_scavenger(&heap->alloc);
		else
			gch_worker(&heap->cycle, job - GCH_WORKER_1 + 1);
		if (!gch_aborted(&heap->ledger) && retire(heap, job, since_ns, linger))
			return;
	}
}

/* Stand in for the threads that are missing. */
static u64 keep_house(struct gch_alloc *alloc)
{
	if (!gch_job_running(alloc->ledger, GCH_SWEEPER) && gch_sweep_some(alloc, MONITOR_SPANS))
		return GCH_SOON_NS;
	return gch_job_running(alloc->ledger, GCH_SCAVENGER) ? GCH_FOREVER :
							       gch_scavenge_some(alloc);
}

/* One turn of the monitor. Returns the time until it has to come again, or GCH_FOREVER. */
u64 gch_heap_tend(struct gch_heap *heap)
{
	u64 delay_ns;

	gch_budget_refresh(&heap->alloc);
	delay_ns = gch_trigger_poll(&heap->cycle);
	return min(delay_ns, keep_house(&heap->alloc));
}
