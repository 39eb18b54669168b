// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The history of cycles and pauses.
 */
#include "base/bits.h"
#include "base/number.h"
#include "policy/history.h"

void gch_history_add_cycle(struct gch_history *history, const struct gcheap_cycle *cycle)
{
	if (history->cycles)
		history->cycles[cycle->cycle % GCHEAP_HISTORY] = *cycle;
	else
		WRITE_ONCE(history->forgotten, cycle->cycle);
	/* Pairs with gch_history_has(). */
	smp_store_release(&history->latest, cycle->cycle);
}

/* Whether that cycle is over, and it or a later one is remembered. Needs no lock. */
bool gch_history_has(const struct gch_history *history, u64 number)
{
	/* Pairs with gch_history_add_cycle(). */
	u64 latest = smp_load_acquire(&history->latest);

	return latest >= number && latest > READ_ONCE(history->forgotten);
}

/* The first cycle from @number on that is remembered. There must be one. */
struct gcheap_cycle gch_history_get(const struct gch_history *history, u64 number)
{
	number = max3(number, history->forgotten + 1,
		      gch_sub_or_zero(history->latest + 1, GCHEAP_HISTORY));
	return history->cycles[number % GCHEAP_HISTORY];
}

/* A bucket is a power of two and the two bits after it. */
static unsigned int bucket_of(u64 ns)
{
	unsigned int power = gch_highest_bit(ns | 4);

	return min_t(u64, power * 4 + (ns >> (power - 2) & 3), GCH_PAUSE_BUCKETS - 1);
}

static u64 bucket_end(unsigned int bucket)
{
	return (u64)(4 + bucket % 4 + 1) << (bucket / 4) >> 2;
}

void gch_history_add_pause(struct gch_history *history, struct gcheap_stats *stats, u64 ns)
{
	history->pauses[bucket_of(ns)]++;
	stats->pauses++;
	stats->pause_total_ns += ns;
	stats->pause_max_ns = max(stats->pause_max_ns, ns);
}

u64 gch_history_percentile(const struct gch_history *history, const struct gcheap_stats *stats,
			   unsigned int percent)
{
	u64 rank = DIV_ROUND_UP(stats->pauses * percent, 100), seen = 0;
	unsigned int bucket;

	for (bucket = 0; bucket < GCH_PAUSE_BUCKETS - 1; bucket++) {
		seen += history->pauses[bucket];
		if (seen >= rank)
			break;
	}
	return min(bucket_end(bucket), stats->pause_max_ns);
}
