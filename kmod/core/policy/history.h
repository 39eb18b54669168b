/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_HISTORY_H
#define GCH_HISTORY_H

#include "port.h"

/* Four buckets to each power of two of nanoseconds, up to 18 minutes. */
#define GCH_PAUSE_BUCKETS 160

/**
 * struct gch_history - The past of a heap, under the heap's lock
 * @start_ns: When it started.
 * @forgotten: Cycles that are not in @cycles, such as its parent's.
 * @latest: The last one that is over. This and @forgotten may be read without the lock.
 * @cycles: A ring of GCHEAP_HISTORY, or NULL if there has been no memory for it.
 * @pauses: A histogram of all pauses.
 */
struct gch_history {
	u64 start_ns;
	u64 forgotten;
	u64 latest;
	struct gcheap_cycle *cycles;
	u32 pauses[GCH_PAUSE_BUCKETS];
};

/* The CPU time that cycles have taken. */
static inline u64 gch_stats_cycle_ns(const struct gcheap_stats *stats)
{
	return stats->dedicated_ns + stats->fractional_ns + stats->idle_ns + stats->assist_ns +
	       stats->stopped_ns + stats->sweep_ns;
}

void gch_history_add_cycle(struct gch_history *history, const struct gcheap_cycle *cycle);
bool gch_history_has(const struct gch_history *history, u64 number);
struct gcheap_cycle gch_history_get(const struct gch_history *history, u64 number);
void gch_history_add_pause(struct gch_history *history, struct gcheap_stats *stats, u64 ns);
u64 gch_history_percentile(const struct gch_history *history, const struct gcheap_stats *stats,
			   unsigned int percent);

#endif /* GCH_HISTORY_H */
