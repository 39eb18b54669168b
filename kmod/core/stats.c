// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Reading a heap's statistics and history.
 */
#include "heap.h"
#include "stats.h"

int gch_history_read(struct gch_heap *heap, struct gcheap_cycle *request)
{
	const struct gch_history *history = &heap->cycle.history;
	u64 number = request->cycle;
	u32 flags = request->flags;
	bool found;

	if (flags & ~GCHEAP_WAIT || !number)
		return -EINVAL;
	if (flags & GCHEAP_WAIT &&
	    gch_event_wait(&heap->cycle.wait, gch_history_has(history, number), GCH_WAIT_SIGNALS,
			   GCH_FOREVER))
		return -EINTR;

	gch_lock(&heap->ledger.lock);
	found = gch_history_has(history, number);
	if (found)
		*request = gch_history_get(history, number);
	gch_unlock(&heap->ledger.lock);
	request->flags = flags;
	return found ? 0 : gch_dead(&heap->ledger) ? -ENXIO : -EAGAIN;
}

void gch_stats_read(struct gch_heap *heap, struct gcheap_stats *stats)
{
	struct gch_ledger *ledger = &heap->ledger;
	unsigned int cpus = READ_ONCE(ledger->around.cpus);
	struct gch_worker_plan plan = gch_pacer_plan(cpus);
	u64 unused = gch_caches_unused(&heap->caches);

	gch_lock(&ledger->lock);
	*stats = ledger->stats;
	stats->heap_bytes = ledger->pacer.live;
	stats->live_bytes = gch_pacer_live_heap(&ledger->pacer);
	stats->goal_bytes = ledger->pacer.goal;
	stats->trigger_bytes = ledger->pacer.trigger;
	stats->root_bytes = ledger->pacer.roots;
	stats->span_bytes = (u64)heap->memory.pages.nr_used << PAGE_SHIFT;
	stats->resident_bytes = (u64)heap->memory.pages.nr_backed << PAGE_SHIFT;
	stats->metadata_bytes = gch_metadata(&heap->memory);
	stats->limit_bytes = min(ledger->settings.soft_limit, ledger->settings.firm_limit);
	stats->pause_p50_ns = gch_history_percentile(&heap->cycle.history, stats, 50);
	stats->pause_p99_ns = gch_history_percentile(&heap->cycle.history, stats, 99);
	gch_unlock(&ledger->lock);

	stats->allocated_bytes = gch_sub_or_zero(stats->allocated_bytes, unused);
	stats->cpu_ns = gch_stats_cycle_ns(stats) + stats->scavenge_ns;
	stats->cpus = cpus;
	stats->dedicated_workers = plan.dedicated;
	stats->fractional_permille = plan.fraction_permille;
	stats->caches = READ_ONCE(heap->caches.count);
	stats->roots = READ_ONCE(heap->roots.count);
	stats->layouts = READ_ONCE(heap->memory.layouts.count);
	stats->finalizers = READ_ONCE(heap->finalizers.count);
	stats->links = READ_ONCE(heap->links.count);
	stats->kthreads = gch_count_ones(gch_port_running_jobs(ledger->host));
}
