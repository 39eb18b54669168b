// SPDX-License-Identifier: GPL-2.0
#include <sched.h>
#include <time.h>

#include "cpus.h"
#include "module.h"
#include "objects.h"
#include "system.h"

bool use_cpus(unsigned int count)
{
	cpu_set_t allowed, chosen;

	REQUIRE(!sched_getaffinity(0, sizeof(allowed), &allowed));
	if (CPU_COUNT(&allowed) < count)
		return false;
	CPU_ZERO(&chosen);
	for (int cpu = 0; CPU_COUNT(&chosen) < count; cpu++) {
		if (CPU_ISSET(cpu, &allowed))
			CPU_SET(cpu, &chosen);
	}
	REQUIRE(!sched_setaffinity(0, sizeof(chosen), &chosen));
	return true;
}

static unsigned int kthreads_on(const cpu_set_t *cpus)
{
	pid_t ids[MAX_THREAD_IDS];
	unsigned int count = 0;
	cpu_set_t theirs;

	for (int i = module_threads(getpid(), ids); i--;)
		count += !sched_getaffinity(ids[i], sizeof(theirs), &theirs) &&
			 CPU_EQUAL(cpus, &theirs);
	return count;
}

void settle_kthreads(void)
{
	cpu_set_t ours;

	REQUIRE(!sched_getaffinity(0, sizeof(ours), &ours));
	collect();
	/* That engine's threads inherit the CPUs when they start. */
	if (!on_process_engine())
		REQUIRE(WAIT_FOR(kthreads_on(&ours) == heap_stats().kthreads));
}

uint64_t process_cpu_ns(void)
{
	struct timespec time;

	REQUIRE(!clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time));
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}
