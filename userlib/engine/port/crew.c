// SPDX-License-Identifier: MIT
/*
 * The core's calls about background threads. Creating one takes the C library's locks, so
 * here they are only asked for, and monitor.c does the rest. Until there is a monitor,
 * the program's threads do every job.
 */
#include "threads.h"

/* A heap that is smaller is marked in less time than threads take to start. */
#define MIN_PAGES (2 * GCH_MIB / PAGE_SIZE)

struct gce_crew gce_crew;

void gce_crew_ring(void)
{
	__atomic_add_fetch(gce_crew.doorbell, 1, __ATOMIC_SEQ_CST);
	gce_futex_wake(gce_crew.doorbell, INT_MAX, true);
}

u64 gch_port_running_jobs(const struct gch_host *host)
{
	return READ_ONCE(gce_crew.running);
}

int gch_port_start_jobs(struct gch_host *host, u64 jobs, bool dire)
{
	if (!(jobs & ~READ_ONCE(gce_crew.running)))
		return 0;
	if (!READ_ONCE(gce_crew.monitor)) {
		if (dire || READ_ONCE(host->memory->pages.nr_backed) >= MIN_PAGES)
			WRITE_ONCE(gce_crew.wanted, true);
		return -EAGAIN;
	}
	if (gch_port_now_roughly() < READ_ONCE(gce_crew.retry_ns))
		return -EAGAIN;
	jobs &= ~__atomic_fetch_or(&gce_crew.running, jobs, __ATOMIC_SEQ_CST);
	__atomic_or_fetch(&gce_crew.unstarted, jobs, __ATOMIC_SEQ_CST);
	gce_crew_ring();
	return 0;
}

void gch_port_retire(struct gch_host *host, enum gch_job job)
{
	__atomic_and_fetch(&gce_crew.running, ~BIT(job), __ATOMIC_SEQ_CST);
}

void gch_port_poke(struct gch_host *host, u64 ns)
{
	u64 due_ns = gch_port_now_roughly() + ns, old = READ_ONCE(gce_crew.due_ns);

	do {
		if (old <= due_ns)
			return;
	} while (!__atomic_compare_exchange_n(&gce_crew.due_ns, &old, due_ns, true,
					      __ATOMIC_SEQ_CST, __ATOMIC_RELAXED));
	if (__atomic_load_n(&gce_crew.monitor, __ATOMIC_SEQ_CST))
		gce_crew_ring();
}

/* The threads are the process's own, with its cgroup, its CPUs and its priority. */

void gch_port_follow(struct gch_host *host)
{
}

void gch_port_lend_priority(struct gch_host *host)
{
}

void gch_port_repay_priority(struct gch_host *host)
{
}

/* The heap lasts as long as its process, and nobody outside can trace it. */

bool gch_port_dead(const struct gch_host *host)
{
	return false;
}

void gch_port_kill(struct gch_host *host)
{
}

void gch_port_trace(struct gch_host *host, enum gch_trace event, u64 a, u64 b, u64 c, u64 d)
{
}
