/* SPDX-License-Identifier: MIT */
/*
 * The port's side of threads: the program's, and the engine's own.
 */
#ifndef GCE_THREADS_H
#define GCE_THREADS_H

#include "host.h"

/* census.c */

bool gce_census(struct gch_host *host, bool thorough);
bool gce_census_was_exact(void);

/* signal.c */

void gce_signal_choose(int signal);
int gce_signal_number(void);
bool gce_signal_is_taken(void);
int gce_signal_init(void (*on_knock)(void));
int gce_signal_ready(bool sure);
void gce_signal_send(struct gch_task *task, int signal, bool from_outside);

/* world.c */

bool gce_still_begin(u64 ns);
void gce_still_end(void);
void gce_world_urge(long change, bool command);
bool gce_world_is_running(void);
void gce_world_forked(void);
unsigned int gce_world_active(void);

/* crew.c */

/**
 * struct gce_crew - The engine's own threads, as far as the core's calls concern them
 * @running: Jobs that count as having a thread. Every field is atomic.
 * @unstarted: Those among them whose thread the monitor has yet to create.
 * @retry_ns: Creating one has failed, and is not tried again before this.
 * @due_ns: When the heap is next to be tended.
 * @monitor: The monitor is there.
 * @starting: It is being created.
 * @wanted: It is not, and ought to be.
 * @doorbell: The shared futex on which it waits.
 */
struct gce_crew {
	u64 running;
	u64 unstarted;
	u64 retry_ns;
	u64 due_ns;
	bool monitor;
	bool starting;
	bool wanted;
	u32 *doorbell;
};

extern struct gce_crew gce_crew;

void gce_crew_ring(void);

/* survey.c */

void gce_survey_forked(void);

/* cgroup.c */

/* What cgroups allow: CPUs, or UINT_MAX; and bytes of heap, or U64_MAX. */
struct gce_limits {
	unsigned int cpus;
	u64 memory_max;
	u64 memory_high;
};

void gce_cgroup_limits(u64 footprint, struct gce_limits *limits);

#endif /* GCE_THREADS_H */
