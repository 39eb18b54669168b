// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The accounts of a heap.
 */
#include "memory/ledger.h"

void gch_ledger_init(struct gch_ledger *ledger, struct gch_host *host)
{
	ledger->host = host;
	gch_lock_init(&ledger->lock);
	ledger->around = (struct gch_surroundings){ .cpus = 1,
						    .memory_max = U64_MAX,
						    .memory_high = U64_MAX,
						    .available = U64_MAX };
	gch_settings_init(&ledger->settings);
}

/* How the next cycle will mark. */
u32 gch_next_marking(const struct gch_ledger *ledger)
{
	if (gch_setting(ledger, GCHEAP_SET_MODE) != GCHEAP_MODE_BACKGROUND)
		return GCHEAP_MARKING_STOPPED;
	if (gch_setting(ledger, GCHEAP_SET_BARRIER) && !gch_needs_upcalls(ledger) &&
	    !gch_setting(ledger, GCHEAP_SET_STEPS))
		return GCHEAP_MARKING_BARRIER;
	return gch_port_has_dirty_pages(ledger->host) ? GCHEAP_MARKING_DIRTY :
							GCHEAP_MARKING_STOPPED;
}

/* The heap has grown by a few MiB: see that it is watched. Does not sleep. */
void gch_ledger_grown(struct gch_ledger *ledger)
{
	if (!gch_port_running_jobs(ledger->host))
		gch_port_poke(ledger->host, GCH_SOON_NS);
}

void gch_metadata_add(struct gch_ledger *ledger, long bytes)
{
	long total = gch_counter_add(&ledger->metadata, bytes);

	if (bytes > 0 && total % (long)(4 * GCH_MIB) < bytes)
		gch_ledger_grown(ledger);
}
