/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CYCLE_H
#define GCH_CYCLE_H

#include <linux/atomic.h>
#include <linux/wait.h>

#include "base.h"

struct gch_heap;

/* How far a cycle has got. From GCH_STAGE_STOPPED on, it keeps its driver to the end. */
enum gch_stage {
	GCH_STAGE_IDLE,
	GCH_STAGE_MARKING,	/* there is marking to do beside the program */
	GCH_STAGE_READY,	/* it waits for its last pause */
	GCH_STAGE_STOPPED,	/* that has begun */
	GCH_STAGE_TRACING,	/* the roots are shaded */
	GCH_STAGE_MARKED,	/* new objects are black, and checkmark has run */
	GCH_STAGE_DECIDED,	/* requests bring back no unmarked object */
	GCH_STAGE_DEPENDENCIES, /* short links are cleared, and ordered finalizers traced */
	GCH_STAGE_CHOSEN,	/* finalizers are chosen, but for GCHEAP_ORDER_LAST */
	GCH_STAGE_CHOSEN_LAST,	/* those too */
	GCH_STAGE_FINALIZED,	/* long links are cleared */
};

/**
 * struct gch_cycle - Where a heap is in its cycles
 * @phase: A GCHEAP_PHASE_* value.
 * @stage: An enum gch_stage.
 * @marking: A GCHEAP_MARKING_* value, for the current cycle.
 * @alloc_black: New objects are born marked.
 * @disabled: The depth of GCHEAP_IOC_DISABLE.
 * @requested: The latest cycle that is wanted.
 * @cause: Why.
 * @started: Cycles that have begun.
 * @marked: Cycles that have finished marking.
 * @finished: Cycles that have also ended their pause, and are in the history.
 * @grace: The cycle has been put off, so allocations need not wait for it until
 *         the heap is this large.
 * @driver: The task that is advancing the cycle, with a reference; or NULL.
 * @driven_jiffies: When the last one let go.
 * @last_jiffies: When the last marking ended, or the heap started.
 * @record: The current cycle, as history will have it. This and the next three
 *          are the driver's own.
 * @stepping: The driver is a thread that takes the steps of GCHEAP_IOC_STEP.
 * @rehearse: It will do so without the right to give up its pause.
 * @edits: GCH_EDIT_* bits, for what it has done to marks by hand.
 * @guarded: A guard kept the kernel from ending the cycle, when it last looked.
 * @waiters: Threads of the process that cannot go on until the collector does.
 * @collectors: Tasks that wait for a cycle which they have asked for.
 * @wait: Woken when a cycle advances, or can no longer be waited for.
 * @kick: Where the coordinator waits for something to do.
 *
 * Fields up to @last_jiffies change under the heap's lock, and may be read
 * without it.
 */
struct gch_cycle {
	u32 phase;
	u32 stage;
	u32 marking;
	bool alloc_black;
	unsigned int disabled;
	u64 requested;
	u32 cause;
	u64 started;
	u64 marked;
	u64 finished;
	u64 grace;
	struct task_struct *driver;
	unsigned long driven_jiffies;
	unsigned long last_jiffies;
	struct gcheap_cycle record;
	bool stepping;
	bool rehearse;
	u8 edits;
	bool guarded;
	atomic_t waiters;
	atomic_t collectors;
	wait_queue_head_t wait;
	wait_queue_head_t kick;
};

void gch_cycle_init(struct gch_heap *heap);
void gch_cycle_destroy(struct gch_heap *heap);
u32 gch_cycle_marking(const struct gch_heap *heap);
bool gch_cycle_pending(const struct gch_heap *heap);
bool gch_cycle_ripe(const struct gch_heap *heap);

/* The rest are for the driver. Those that return bool give false if the heap has died. */
void gch_cycle_set_stage(struct gch_heap *heap, enum gch_stage stage);
void gch_cycle_prepare(struct gch_heap *heap, u32 marking);
bool gch_cycle_begin(struct gch_heap *heap, u32 marking);
bool gch_cycle_next(struct gch_heap *heap);
bool gch_cycle_discard(struct gch_heap *heap);

#endif /* GCH_CYCLE_H */
