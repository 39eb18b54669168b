/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_STATE_H
#define GCH_STATE_H

#include "alloc/alloc.h"
#include "alloc/cache.h"
#include "cycle/upcall.h"
#include "mark/roots.h"
#include "policy/history.h"
#include "weak/finalizer.h"
#include "weak/link.h"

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
 * @ledger: The accounts. This and the next six are the parts below.
 * @mark: The state of marking.
 * @roots: The registered roots.
 * @alloc: The spans.
 * @caches: The threads' caches.
 * @finalizers: The finalizers.
 * @links: The disappearing links.
 * @stage: An enum gch_stage.
 * @disabled: The depth of GCHEAP_IOC_DISABLE.
 * @requested: The latest cycle that is wanted.
 * @cause: Why.
 * @marked: Cycles that have finished marking.
 * @grace: The cycle has been put off, so allocations need not wait for it until
 *         the heap is this large.
 * @driver: The task that is advancing the cycle, with a reference; or NULL.
 * @driven_ns: When the last one let go.
 * @last_ns: When the last marking ended, or the heap started.
 * @record: The current cycle, as history will have it. This and the next seven
 *          are the driver's own.
 * @stop_ns: When the current pause began.
 * @borrowed: What gch_port_enter() said for it.
 * @attempts: Last pauses that this cycle has tried or rehearsed.
 * @images_intact: No ELF image went before it was scanned.
 * @stepping: The driver is a thread that takes the steps of GCHEAP_IOC_STEP.
 * @rehearse: It will do so without the right to give up its pause.
 * @edits: GCH_EDIT_* bits, for what it has done to marks by hand.
 * @guarded: A guard kept the kernel from ending the cycle, when it last looked.
 * @waiters: Threads of the process that cannot go on until the collector does.
 * @collectors: Tasks that wait for a cycle which they have asked for.
 * @wait: Woken when a cycle advances, or can no longer be waited for.
 * @kick: Where the coordinator waits for something to do.
 * @upcall: The upcall thread.
 * @history: Past cycles and pauses.
 *
 * Fields from @stage to @last_ns change under the heap's lock, and may be read
 * without it.
 */
struct gch_cycle {
	struct gch_ledger *ledger;
	struct gch_mark *mark;
	struct gch_roots *roots;
	struct gch_alloc *alloc;
	struct gch_caches *caches;
	struct gch_finalizers *finalizers;
	struct gch_links *links;

	u32 stage;
	unsigned int disabled;
	u64 requested;
	u32 cause;
	u64 marked;
	u64 grace;
	struct gch_task *driver;
	u64 driven_ns;
	u64 last_ns;
	struct gcheap_cycle record;
	u64 stop_ns;
	bool borrowed;
	unsigned int attempts;
	bool images_intact;
	bool stepping;
	bool rehearse;
	u8 edits;
	bool guarded;
	gch_counter_t waiters;
	gch_counter_t collectors;
	gch_event_t wait;
	gch_event_t kick;
	struct gch_upcall upcall;
	struct gch_history history;
};

static inline bool gch_is_driver(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->driver) == gch_port_self();
}

static inline bool gch_is_upcall_thread(const struct gch_cycle *cycle)
{
	return READ_ONCE(cycle->upcall.task) == gch_port_self();
}

/* @dire: the caller cannot drive the cycle itself, so a quota is to give way. */
static inline int gch_start_coordinator(struct gch_cycle *cycle, bool dire)
{
	return gch_port_start_jobs(cycle->ledger->host, BIT(GCH_COORDINATOR), dire);
}

void gch_cycle_init(struct gch_cycle *cycle, struct gch_roots *roots, struct gch_caches *caches,
		    struct gch_finalizers *finalizers, struct gch_links *links);
void gch_cycle_destroy(struct gch_cycle *cycle);
void gch_cycle_set_stage(struct gch_cycle *cycle, enum gch_stage stage);

bool gch_cycle_pending(const struct gch_cycle *cycle);
bool gch_cycle_ripe(const struct gch_cycle *cycle);
bool gch_cycle_stale(const struct gch_cycle *cycle);
bool gch_cycle_needs_driver(const struct gch_cycle *cycle);
bool gch_cycle_in_grace(const struct gch_cycle *cycle);
bool gch_cycle_futile(const struct gch_cycle *cycle);

u64 gch_cycle_request(struct gch_cycle *cycle, u32 cause);
void gch_cycle_kick(struct gch_cycle *cycle);
void gch_cycle_wait_begin(struct gch_cycle *cycle);
void gch_cycle_wait_end(struct gch_cycle *cycle);

#endif /* GCH_STATE_H */
