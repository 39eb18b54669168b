// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Turning the settings, and what the process may use, into the pacer's inputs.
 *
 * Nothing tells us when the latter changes. We look before each cycle, as the heap
 * grows, and from the monitor.
 */
#include "alloc/alloc.h"
#include "alloc/budget.h"
#include "policy/history.h"

/* Recompute what follows from them. Under the heap's lock. */
void gch_budget_apply(struct gch_alloc *alloc)
{
	struct gch_ledger *ledger = alloc->ledger;
	struct gch_settings *settings = &ledger->settings;
	u64 overhead = settings->overhead + gch_metadata(alloc->memory);
	const struct gch_surroundings *around = &ledger->around;
	u64 machine = gch_machine_allowance(around->footprint, around->available);
	struct gch_pacer *pacer = &ledger->pacer;

	settings->soft_limit = min3((u64)gch_setting(ledger, GCHEAP_SET_SOFT_LIMIT),
				    around->memory_high,
				    gch_machine_soft_limit(around->footprint, around->available));
	settings->firm_limit = min_t(u64, gch_setting(ledger, GCHEAP_SET_HARD_LIMIT),
				     around->memory_max);

	pacer->percent = gch_setting(ledger, GCHEAP_SET_GCPERCENT);
	pacer->min_heap = gch_setting(ledger, GCHEAP_SET_MIN_HEAP);
	pacer->soft_goal = gch_pacer_limit_goal(settings->soft_limit, overhead);
	pacer->firm_goal = gch_pacer_limit_goal(settings->firm_limit, overhead);
	pacer->machine_goal = gch_pacer_limit_goal(machine, overhead);
	pacer->concurrent = gch_next_marking(ledger) != GCHEAP_MARKING_STOPPED;
	gch_pacer_commit(pacer);

	if (alloc->pages->nr_backed > max(gch_scavenge_target(alloc), alloc->pages->nr_used))
		gch_scavenge_kick(alloc);
}

/* Tell the pacer how CPU time has been split since the last look. */
static void account_cpu(struct gch_alloc *alloc, const struct gch_surroundings *around)
{
	const struct gcheap_stats *stats = &alloc->ledger->stats;
	u64 collector_ns = gch_stats_cycle_ns(stats) + stats->scavenge_ns;
	u64 program_ns = max(gch_sub_or_zero(around->cpu_ns, stats->assist_ns), alloc->program_ns);

	gch_pacer_account(&alloc->ledger->pacer, collector_ns - alloc->collector_ns,
			  program_ns - alloc->program_ns, around->cpus);
	alloc->collector_ns = collector_ns;
	alloc->program_ns = program_ns;
}

/* Look again at what the process may use. */
void gch_budget_refresh(struct gch_alloc *alloc)
{
	struct gch_ledger *ledger = alloc->ledger;
	struct gch_surroundings around;

	gch_mutex_lock(&alloc->survey_lock);
	if (gch_port_survey(ledger->host, &around)) {
		gch_lock(&ledger->lock);
		WRITE_ONCE(ledger->around.cpus, around.cpus);
		WRITE_ONCE(ledger->around.throttled, around.throttled);
		WRITE_ONCE(ledger->around.frozen, around.frozen);
		ledger->around.memory_max = around.memory_max;
		ledger->around.memory_high = around.memory_high;
		ledger->around.footprint = around.footprint;
		ledger->around.available = around.available;
		account_cpu(alloc, &around);
		gch_budget_apply(alloc);
		gch_unlock(&ledger->lock);
	}
	gch_mutex_unlock(&alloc->survey_lock);
}
