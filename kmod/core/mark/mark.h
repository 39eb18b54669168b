/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_MARK_H
#define GCH_MARK_H

#include <linux/wait.h>

#include "pacer.h"
#include "scan.h"

/*
 * Work between looks at the clock and the run queue: some tens of microseconds.
 * It bounds how long an idle worker keeps a waking thread off its CPU.
 */
#define GCH_SLICE (32UL << 10)

struct gch_heap;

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
 * @queue: The grey objects.
 * @wait: Workers wait here for work, and the driver for the end of it.
 * @rest: Workers wait here for their turn on a CPU.
 * @parked: Assists wait here, in order, for work or credit.
 * @nudges: Changes when resting workers should look again.
 * @attempts: Last pauses that this cycle has tried or rehearsed. This and
 *            @images_intact are the driver's own.
 * @images_intact: No ELF image went before it was scanned.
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
	struct gch_queue queue ____cacheline_aligned;
	wait_queue_head_t wait ____cacheline_aligned;
	wait_queue_head_t rest;
	wait_queue_head_t parked;
	atomic_t nudges;
	unsigned int attempts;
	bool images_intact;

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

void gch_mark_init(struct gch_heap *heap);
void gch_mark_reset(struct gch_heap *heap, bool idle_allowed);

bool gch_mark_begin(struct gch_heap *heap, struct gch_marker *marker);
bool gch_mark_begin_barrier(struct gch_heap *heap, struct gch_marker *marker);
void gch_mark_report(struct gch_marker *marker, enum gch_role role, u64 ns);
void gch_mark_end(struct gch_marker *marker);
void gch_mark_shade(struct gch_heap *heap, unsigned long address);
void gch_mark_nudge(struct gch_heap *heap);
u64 gch_mark_job(struct gch_heap *heap, void (*job)(struct gch_heap *, struct gch_marker *));
bool gch_mark_reached(struct gch_heap *heap, unsigned long address);

#endif /* GCH_MARK_H */
