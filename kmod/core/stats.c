// SPDX-License-Identifier: GPL-2.0
/*
 * Statistics, and the history of cycles and pauses.
 */
#include "heap.h"

/* A cycle that finds no memory for this runs all the same, and is forgotten. */
void gch_history_reserve(struct gch_heap *heap)
{
	struct gcheap_cycle *cycles;

	if (heap->history.cycles)
		return;
	/* Not charged: the first cycle may be the one that has to make room under a limit. */
	cycles = kvcalloc(GCHEAP_HISTORY, sizeof(*cycles), GCH_GFP & ~__GFP_ACCOUNT);
	if (cycles)
		gch_metadata_add(heap, GCHEAP_HISTORY * sizeof(*cycles));
	spin_lock(&heap->lock);
	heap->history.cycles = cycles;
	spin_unlock(&heap->lock);
}

void gch_history_add_cycle(struct gch_heap *heap, const struct gcheap_cycle *cycle)
{
	spin_lock(&heap->lock);
	if (heap->history.cycles)
		heap->history.cycles[cycle->cycle % GCHEAP_HISTORY] = *cycle;
	else
		WRITE_ONCE(heap->history.inherited, cycle->cycle);
	/* Pairs with has_record(). */
	smp_store_release(&heap->cycle.finished, cycle->cycle);
	spin_unlock(&heap->lock);
}

/* Whether that cycle has finished, and it or a later one is remembered. */
static bool has_record(const struct gch_heap *heap, u64 number)
{
	/* Pairs with gch_history_add_cycle(). */
	u64 finished = smp_load_acquire(&heap->cycle.finished);

	return finished >= number && finished > READ_ONCE(heap->history.inherited);
}

int gch_history_read(struct gch_heap *heap, struct gcheap_cycle *request)
{
	u64 number = request->cycle;
	u32 flags = request->flags;
	bool found;

	if (flags & ~GCHEAP_WAIT || !number)
		return -EINVAL;
	if (flags & GCHEAP_WAIT &&
	    wait_event_interruptible(heap->cycle.wait, has_record(heap, number) || gch_dead(heap)))
		return -EINTR;

	spin_lock(&heap->lock);
	found = has_record(heap, number);
	number = max3(number, heap->history.inherited + 1,
		      gch_sub_or_zero(heap->cycle.finished + 1, GCHEAP_HISTORY));
	if (found)
		*request = heap->history.cycles[number % GCHEAP_HISTORY];
	spin_unlock(&heap->lock);
	request->flags = flags;
	return found ? 0 : gch_dead(heap) ? -ENXIO : -EAGAIN;
}

/* A bucket is a power of two and the two bits after it. */
static unsigned int bucket_of(u64 ns)
{
	unsigned int power = ilog2(ns | 4);

	return min_t(u64, power * 4 + (ns >> (power - 2) & 3), GCH_PAUSE_BUCKETS - 1);
}

static u64 bucket_end(unsigned int bucket)
{
	return (u64)(4 + bucket % 4 + 1) << (bucket / 4) >> 2;
}

void gch_history_add_pause(struct gch_heap *heap, u64 ns)
{
	struct gcheap_stats *stats = &heap->stats;

	spin_lock(&heap->lock);
	heap->history.pauses[bucket_of(ns)]++;
	stats->pauses++;
	stats->pause_total_ns += ns;
	stats->pause_max_ns = max(stats->pause_max_ns, ns);
	spin_unlock(&heap->lock);
}

static u64 pause_percentile(const struct gch_heap *heap, unsigned int percent)
{
	u64 rank = DIV_ROUND_UP(heap->stats.pauses * percent, 100), seen = 0;
	unsigned int bucket;

	for (bucket = 0; bucket < GCH_PAUSE_BUCKETS - 1; bucket++) {
		seen += heap->history.pauses[bucket];
		if (seen >= rank)
			break;
	}
	return min(bucket_end(bucket), heap->stats.pause_max_ns);
}

void gch_stats_read(struct gch_heap *heap, struct gcheap_stats *stats)
{
	unsigned int cpus = READ_ONCE(heap->owner.nr_cpus);
	struct gch_worker_plan plan = gch_pacer_plan(cpus);
	u64 unused = gch_caches_unused(heap);

	spin_lock(&heap->lock);
	*stats = heap->stats;
	stats->heap_bytes = heap->pacer.live;
	stats->live_bytes = gch_pacer_live_heap(&heap->pacer);
	stats->goal_bytes = heap->pacer.goal;
	stats->trigger_bytes = heap->pacer.trigger;
	stats->root_bytes = heap->pacer.roots;
	stats->span_bytes = (u64)heap->pages.nr_used << PAGE_SHIFT;
	stats->resident_bytes = (u64)heap->pages.nr_backed << PAGE_SHIFT;
	stats->metadata_bytes = gch_metadata(heap);
	stats->limit_bytes = min(heap->settings.soft_limit, heap->settings.firm_limit);
	stats->pause_p50_ns = pause_percentile(heap, 50);
	stats->pause_p99_ns = pause_percentile(heap, 99);
	spin_unlock(&heap->lock);

	stats->allocated_bytes = gch_sub_or_zero(stats->allocated_bytes, unused);
	stats->cpu_ns = gch_stats_cycle_ns(stats) + stats->scavenge_ns;
	stats->cpus = cpus;
	stats->dedicated_workers = plan.dedicated;
	stats->fractional_permille = plan.fraction_permille;
	stats->caches = READ_ONCE(heap->caches.count);
	stats->roots = READ_ONCE(heap->roots.count);
	stats->layouts = atomic_read(&heap->layouts.count);
	stats->finalizers = READ_ONCE(heap->finalizers.count);
	stats->links = READ_ONCE(heap->links.count);
	stats->kthreads = hweight64(READ_ONCE(heap->kthreads.running));
}
