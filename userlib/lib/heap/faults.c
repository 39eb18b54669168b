// SPDX-License-Identifier: MIT
/*
 * Telling the user about the program's mistakes that the collector has noticed.
 */
#include "heap.h"

/* The kernel's counters, as far as they have been reported. Updated atomically. */
static uint64_t seen_faults, seen_missed, seen_zombies;

/* Raise *@seen to @count. Returns by how much: what this thread is to report. */
static uint64_t claim(uint64_t *seen, uint64_t count)
{
	uint64_t old = __atomic_load_n(seen, __ATOMIC_RELAXED);

	while (old < count) {
		if (__atomic_compare_exchange_n(seen, &old, count, true, __ATOMIC_RELAXED,
						__ATOMIC_RELAXED))
			return count - old;
	}
	return 0;
}

static __noinline void report(void)
{
	struct gcheap_stats stats = {};
	unsigned long long count;

	if (gcl_request(GCHEAP_IOC_STATS, &stats))
		return;
	count = claim(&seen_missed, stats.checkmark_missed);
	if (count)
		gcl_warn("checkmark: marking missed %llu reachable object%s, the latest at %#llx; was a pointer stored without gcheap_store()?",
			 count, count == 1 ? "" : "s", stats.checkmark_address);
	count = claim(&seen_zombies, stats.zombies);
	if (count && gcl_debugging)
		gcl_warn("found pointers to %llu free object%s, the latest at %#llx; was it freed while in use?",
			 count, count == 1 ? "" : "s", stats.zombie_address);
	gcl_wipe(&stats, sizeof(stats));
}

void gcl_faults_report(void)
{
	uint64_t faults = __atomic_load_n(&gcheap_status_page->faults, __ATOMIC_ACQUIRE);

	if (unlikely(claim(&seen_faults, faults)))
		report();
}
