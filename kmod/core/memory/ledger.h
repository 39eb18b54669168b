/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_LEDGER_H
#define GCH_LEDGER_H

#include "policy/pacer.h"
#include "policy/settings.h"

/* How long a background thread waits for work, before it asks whether it is still wanted. */
#define GCH_NAP_NS GCH_SECOND
/* For the monitor to come soon, but not at the caller's expense. */
#define GCH_SOON_NS GCH_MS

/**
 * struct gch_ledger - What every part of a heap accounts to, or has to know
 * @host: The port's side of the heap.
 * @status: Our view of the status page, once the heap has started.
 * @metadata: Bytes of the collector's own memory, besides the page tables.
 * @upcall_layouts: There is a layout that only the process can scan. Only ever set.
 * @lock: The heap's lock. It protects the rest, the page allocator, every span's state,
 *        and the fields of other parts that say so. Never held for longer than a span
 *        takes. The next five may be read without it.
 * @phase: A GCHEAP_PHASE_* value.
 * @marking: A GCHEAP_MARKING_* value, for the current cycle.
 * @alloc_black: New objects are born marked.
 * @started: Cycles that have begun.
 * @around: What the process may use, as of the last look.
 * @pacer: The pacer.
 * @stats: Those statistics that are running totals.
 * @settings: The settings.
 *
 * Locks nest in this order: any of the port's that a fork holds; the mutexes of the
 * parts, of which no two are held together unless their headers say so; @lock; the
 * queue's lock. No lock is held over a fault on process memory, which the process can
 * make last for ever.
 */
struct gch_ledger {
	struct gch_host *host;
	struct gcheap_status *status;
	gch_counter_t metadata;
	bool upcall_layouts;

	gch_lock_t lock __aligned(64);
	u32 phase;
	u32 marking;
	bool alloc_black;
	u64 started;
	struct gch_surroundings around;
	struct gch_pacer pacer;
	struct gcheap_stats stats;
	struct gch_settings settings;
};

/* A wait that only the caller's death, or the heap's, cuts short. */
#define gch_wait_ns(event, condition, ns) gch_event_wait(event, condition, GCH_WAIT_QUIETLY, ns)

static inline bool gch_dead(const struct gch_ledger *ledger)
{
	return gch_port_dead(ledger->host);
}

/* Whether long work for the heap should be given up: its process is dying. */
static inline bool gch_aborted(const struct gch_ledger *ledger)
{
	return gch_dead(ledger) || gch_port_caller_dying();
}

static inline u32 gch_phase(const struct gch_ledger *ledger)
{
	return READ_ONCE(ledger->phase);
}

/* The value in force. */
static inline s64 gch_setting(const struct gch_ledger *ledger, u32 key)
{
	return gch_settings_get(&ledger->settings, key);
}

/* Whether marking may end only while a thread of the process is in a request. */
static inline bool gch_has_safepoints(const struct gch_ledger *ledger)
{
	return gch_setting(ledger, GCHEAP_SET_SAFEPOINTS) || gch_setting(ledger, GCHEAP_SET_STEPS);
}

static inline bool gch_needs_upcalls(const struct gch_ledger *ledger)
{
	return READ_ONCE(ledger->upcall_layouts) || gch_setting(ledger, GCHEAP_SET_ROOT_UPCALL);
}

static inline bool gch_in_collector(const struct gch_ledger *ledger)
{
	return gch_port_caller(ledger->host) == GCH_CALLER_COLLECTOR;
}

static inline bool gch_in_program(const struct gch_ledger *ledger)
{
	return gch_port_caller(ledger->host) <= GCH_CALLER_BACKGROUND;
}

/* Whether the caller is about as sure of a CPU as any thread that might wait for it. */
static inline bool gch_in_foreground(const struct gch_ledger *ledger)
{
	return gch_port_caller(ledger->host) == GCH_CALLER_PROGRAM;
}

static inline bool gch_job_running(const struct gch_ledger *ledger, enum gch_job job)
{
	return gch_port_running_jobs(ledger->host) >> job & 1;
}

/* Whether work that can wait would cost the process nothing, here and now. */
static inline bool gch_cpu_is_spare(const struct gch_ledger *ledger)
{
	return gch_port_cpu_is_ours() && !READ_ONCE(ledger->around.throttled);
}

/* Add to a running total without holding the heap's lock already. */
static inline void gch_count(struct gch_ledger *ledger, u64 *total, u64 amount)
{
	gch_lock(&ledger->lock);
	*total += amount;
	gch_unlock(&ledger->lock);
}

void gch_ledger_init(struct gch_ledger *ledger, struct gch_host *host);
u32 gch_next_marking(const struct gch_ledger *ledger);
void gch_ledger_grown(struct gch_ledger *ledger);
void gch_metadata_add(struct gch_ledger *ledger, long bytes);

#endif /* GCH_LEDGER_H */
