/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CYCLE_H
#define GCH_CYCLE_H

#include <linux/atomic.h>
#include <linux/wait.h>

#include "base.h"

struct gch_heap;

/**
 * struct gch_cycle - Where a heap is in its cycles
 * @phase: A GCHEAP_PHASE_* value.
 * @marking: A GCHEAP_MARKING_* value, for the current cycle.
 * @alloc_black: New objects are born marked.
 * @disabled: The depth of GCHEAP_IOC_DISABLE.
 * @requested: The latest cycle that is wanted.
 * @cause: Why.
 * @started: Cycles that have begun.
 * @marked: Cycles that have finished marking.
 * @finished: Cycles that have also ended their pause, and are in the history.
 * @last_jiffies: When the last marking ended, or the heap started.
 * @record: The current cycle, as history will have it. The coordinator's own.
 * @waiters: Threads of the process that cannot go on until the collector does.
 * @wants_safepoint: The coordinator is waiting for there to be one.
 * @wait: Woken when a cycle advances, or can no longer be waited for.
 * @kick: Where the coordinator waits for a request, or for leave to pause.
 *
 * Fields up to @last_jiffies change under the heap's lock, and may be read
 * without it.
 */
struct gch_cycle {
	u32 phase;
	u32 marking;
	bool alloc_black;
	unsigned int disabled;
	u64 requested;
	u32 cause;
	u64 started;
	u64 marked;
	u64 finished;
	unsigned long last_jiffies;
	struct gcheap_cycle record;
	atomic_t waiters;
	bool wants_safepoint;
	wait_queue_head_t wait;
	wait_queue_head_t kick;
};

void gch_cycle_init(struct gch_heap *heap);
u32 gch_cycle_marking(const struct gch_heap *heap);
void gch_coordinator(struct gch_heap *heap);

#endif /* GCH_CYCLE_H */
