/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_STATS_H
#define GCH_STATS_H

#include "base.h"

/* Four buckets to each power of two of nanoseconds, up to 18 minutes. */
#define GCH_PAUSE_BUCKETS 160

struct gch_heap;

/**
 * struct gch_history - The past of a heap, under the heap's lock
 * @start_ns: When it started.
 * @inherited: Cycles that are not in @cycles, such as its parent's.
 * @cycles: A ring of the latest cycles. It comes with the first.
 * @pauses: A histogram of all pauses.
 */
struct gch_history {
	u64 start_ns;
	u64 inherited;
	struct gcheap_cycle *cycles;
	u32 pauses[GCH_PAUSE_BUCKETS];
};

/* The CPU time that cycles have taken. */
static inline u64 gch_stats_cycle_ns(const struct gcheap_stats *stats)
{
	return stats->dedicated_ns + stats->fractional_ns + stats->idle_ns + stats->assist_ns +
	       stats->stopped_ns + stats->sweep_ns;
}

void gch_history_reserve(struct gch_heap *heap);
void gch_history_add_cycle(struct gch_heap *heap, const struct gcheap_cycle *cycle);
void gch_history_add_pause(struct gch_heap *heap, u64 ns);
int gch_history_read(struct gch_heap *heap, struct gcheap_cycle *request);
void gch_stats_read(struct gch_heap *heap, struct gcheap_stats *stats);

#endif /* GCH_STATS_H */
