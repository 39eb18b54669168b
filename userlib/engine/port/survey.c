// SPDX-License-Identifier: MIT
/*
 * What the process may use: its CPUs, its cgroups' limits, and the machine's memory.
 */
#include <sys/sysinfo.h>
#include <time.h>

#include "../base/files.h"
#include "memory.h"
#include "policy/history.h"
#include "threads.h"

/* How old the limits may be for a thread of the program, which can open files safely. */
#define STALE_NS (GCH_SECOND / 2)
#define STALE_NEAR_LIMIT_NS (10 * GCH_MS)
/* Or by how much the heap may have grown: a limit can be lowered at any time. */
#define STALE_BYTES (2 * GCH_MIB)
/* If no such thread has looked for this long, the program is idle. */
#define ABANDONED_NS (3 * GCH_SECOND)
#define MAX_CPUS 4096

/* The core surveys from one thread at a time. @cpus is read by anybody. */
static struct survey {
	u64 read_ns;
	u64 least_footprint; /* since then */
	struct gce_limits limits;
	u64 footprint;
	u64 available;
	unsigned int cpus;
} survey = { .limits = { UINT_MAX, U64_MAX, U64_MAX }, .available = U64_MAX };

void gce_survey_forked(void)
{
	survey.read_ns = 0;
}

u64 gch_port_total_memory(void)
{
	static u64 total;
	struct sysinfo info = {};

	if (!READ_ONCE(total))
		WRITE_ONCE(total, gce_syscall(SYS_sysinfo, &info) ?
					  U64_MAX :
					  (info.totalram + info.totalswap) * info.mem_unit);
	return READ_ONCE(total);
}

/* Those of the first thread, which is what taskset sets, and of the caller. */
static unsigned int count_cpus(void)
{
	unsigned long first[GCH_WORDS(MAX_CPUS)] = {}, own[GCH_WORDS(MAX_CPUS)] = {};

	gce_syscall(SYS_sched_getaffinity, gce_syscall(SYS_getpid), sizeof(first), first);
	gce_syscall(SYS_sched_getaffinity, 0, sizeof(own), own);
	return max3(gch_bits_count(first, MAX_CPUS), gch_bits_count(own, MAX_CPUS), 1UL);
}

/* A small heap does not pay for reading this. */
static u64 available_memory(u64 footprint)
{
	const char *available;
	char text[256];

	if (footprint < gch_port_total_memory() / 64)
		return U64_MAX;
	gce_read_text("/proc/meminfo", text, sizeof(text));
	available = gce_find_line(text, "MemAvailable:");
	return available ? gce_parse(&available, 10) * GCH_KIB : U64_MAX;
}

static bool is_stale(u64 footprint)
{
	u64 age_ns = gch_port_now_roughly() - survey.read_ns;
	u64 limit = min3(survey.limits.memory_max, survey.limits.memory_high,
			 gch_machine_allowance(survey.footprint, survey.available));

	if (gce_self->collector)
		return age_ns >= ABANDONED_NS;
	return !survey.read_ns || footprint >= survey.least_footprint + STALE_BYTES ||
	       age_ns >= (footprint > limit / 2 ? STALE_NEAR_LIMIT_NS : STALE_NS);
}

bool gch_port_survey(struct gch_host *host, struct gch_surroundings *around)
{
	const struct gcheap_stats *stats = &host->ledger->stats;
	unsigned int cpus = count_cpus();
	struct timespec used = {};
	u64 footprint, ours_ns;

	gch_lock(&host->ledger->lock);
	footprint = ((u64)host->memory->pages.nr_backed << PAGE_SHIFT) + gch_metadata(host->memory);
	ours_ns = gch_stats_cycle_ns(stats) + stats->idle_ns + stats->scavenge_ns -
		  stats->assist_ns;
	gch_unlock(&host->ledger->lock);

	survey.least_footprint = min(survey.least_footprint, footprint);
	if (is_stale(footprint)) {
		survey.least_footprint = footprint;
		gce_cgroup_limits(footprint, &survey.limits);
		if (footprint > min(survey.limits.memory_max, survey.limits.memory_high) / 2)
			gce_mapping_avoid_huge_pages();
		survey.footprint = footprint;
		survey.available = available_memory(footprint);
		survey.read_ns = gch_port_now_roughly();
	}
	gce_syscall(SYS_clock_gettime, CLOCK_PROCESS_CPUTIME_ID, &used);
	*around = (struct gch_surroundings){
		.cpus = min(cpus, survey.limits.cpus),
		.throttled = survey.limits.cpus <= cpus,
		.memory_max = survey.limits.memory_max,
		.memory_high = survey.limits.memory_high,
		.footprint = survey.footprint,
		.available = survey.available,
		.cpu_ns = gch_sub_or_zero(used.tv_sec * GCH_SECOND + used.tv_nsec, ours_ns),
	};
	WRITE_ONCE(survey.cpus, around->cpus);
	return true;
}

/* The run queues cannot be seen from here, so other processes are left out of account. */
bool gch_port_cpu_is_ours(void)
{
	return gch_counter_read(&gce_world.load) + gce_world_active() <= READ_ONCE(survey.cpus);
}

bool gch_port_cpu_is_wanted(void)
{
	gch_relax();
	return false;
}
