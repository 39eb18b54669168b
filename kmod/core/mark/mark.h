/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_MARK_H
#define GCH_MARK_H

#include "mark/scan.h"
#include "memory/backing.h"

/*
 * Work between looks at the clock and the run queue: some tens of microseconds.
 * It bounds how long an idle worker keeps a waking thread off its CPU.
 */
#define GCH_SLICE (32 * GCH_KIB)

/* On whose time marking is done. */
enum gch_role {
	GCH_DEDICATED,
	GCH_FRACTIONAL,
	GCH_IDLE,
	GCH_ASSIST,
	GCH_STOPPED,
	GCH_ROLES,
	GCH_RESTING = GCH_ROLES,
};

/**
 * struct gch_mark - The state of marking
 * @ledger: The accounts.
 * @memory: The layer of pages.
 * @pages: Its page allocator.
 * @queue: The grey objects.
 * @wait: Workers wait here for work, and the driver for the end of it.
 * @rest: Workers wait here for their turn on a CPU.
 * @parked: Assists wait here, in order, for work or credit.
 * @nudges: Changes when resting workers should look again.
 * @stopped: The world is stopped. Written by the driver, whose own the next is.
 * @dirty_pages: Those that the last harvest queued.
 * @plan: The workers of this cycle. This and the rest are written under the
 *        heap's lock.
 * @idle_allowed: Whether it may take idle CPUs when nobody waits for it.
 * @start_ns: When it began.
 * @marked: Bytes marked.
 * @scanned: Bytes scanned.
 * @stack_bytes: Stacks in the latest pass over the roots.
 * @global_bytes: Other roots in it.
 * @live_at_snapshot: The size of the heap at that pass.
 * @credit: Background work that no assist has claimed.
 * @ns: CPU time, by role.
 */
struct gch_mark {
	struct gch_ledger *ledger;
	struct gch_memory *memory;
	struct gch_pages *pages;
	struct gch_queue queue __aligned(64);
	gch_event_t wait __aligned(64);
	gch_event_t rest;
	gch_event_t parked;
	gch_counter_t nudges;
	bool stopped;
	unsigned long dirty_pages;

	struct gch_worker_plan plan;
	bool idle_allowed;
	u64 start_ns;
	s64 marked;
	u64 scanned;
	u64 stack_bytes;
	u64 global_bytes;
	u64 live_at_snapshot;
	u64 credit;
	u64 ns[GCH_ROLES];
};

/* A marker that makes grey objects for the driver, with the process's memory at hand. */
struct gch_stint {
	struct gch_marker marker;
	u64 start_ns;
	bool borrowed;
};

/* For the driver: call @job(@part, marker). */
#define gch_mark_job(mark, job, part)                \
	do {                                         \
		struct gch_stint stint;              \
		if (gch_stint_begin(mark, &stint)) { \
			job(part, &stint.marker);    \
			gch_stint_end(mark, &stint); \
		}                                    \
	} while (0)

static inline struct gch_mark *gch_marker_mark(const struct gch_marker *marker)
{
	return container_of(marker->local.queue, struct gch_mark, queue);
}

void gch_mark_init(struct gch_mark *mark, struct gch_memory *memory);
void gch_mark_reset(struct gch_mark *mark, bool idle_allowed);

bool gch_mark_begin(struct gch_mark *mark, struct gch_marker *marker);
bool gch_mark_begin_barrier(struct gch_mark *mark, struct gch_marker *marker);
void gch_mark_report(struct gch_marker *marker, enum gch_role role, u64 ns);
void gch_mark_end(struct gch_marker *marker);
void gch_mark_shade(struct gch_mark *mark, unsigned long address);
void gch_mark_nudge(struct gch_mark *mark);
void gch_mark_queue_root(struct gch_marker *marker, unsigned long start, unsigned long end);
bool gch_stint_begin(struct gch_mark *mark, struct gch_stint *stint);
void gch_stint_end(struct gch_mark *mark, struct gch_stint *stint);
bool gch_mark_reached(struct gch_mark *mark, unsigned long address);

#endif /* GCH_MARK_H */
