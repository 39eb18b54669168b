/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The port: all that the core asks of the place where it runs. Whoever links the core
 * defines these functions, and has a "port_types.h" on the include path.
 *
 * That header gives the scalar types and macros of kernel C (u64, min(), READ_ONCE(),
 * smp_load_acquire() and their like), PAGE_SHIFT, and these, as it pleases:
 *
 * gch_lock_t     held briefly: gch_lock_init(), gch_lock(), gch_unlock(),
 *                gch_assert_locked(), and gch_lock_relax(), which may drop it a while
 * gch_mutex_t    may be held while sleeping: gch_mutex_init(), gch_mutex_lock(),
 *                gch_mutex_unlock(), gch_mutex_assert_locked(), and
 *                gch_mutex_lock_or_die(), which is nonzero if the caller is dying
 * gch_counter_t  gch_counter_read(); gch_counter_add(), a full barrier, gives the sum
 * gch_event_t    gch_event_init(event, host), gch_event_wake_all(), gch_event_wake(),
 *                which wakes only the first of those who wait GCH_WAIT_IN_TURN, and
 *                gch_event_wait(event, condition, how, ns): 0 once the condition holds
 *                or the heap is dead, else -ETIME or -EINTR
 * gch_table_t    see below
 * gch_relax()    lets others run; gch_pin() and gch_unpin() keep them from doing so
 * gch_count_ones(word), gch_mul_div(a, b, divisor), gch_clear_page(data)
 * gch_load_word(address)  reads, once, a word that the process can write;
 *                gch_load_acquire() also keeps later accesses after that
 * GCH_ERESTART   the error of a request that is to be issued again after a signal
 */
#ifndef GCH_PORT_H
#define GCH_PORT_H

#include <linux/gcheap.h>

#define GCH_FOREVER (~0ULL)

/* What else ends a wait. */
enum gch_wait {
	GCH_WAIT_QUIETLY, /* only the caller's death */
	GCH_WAIT_SIGNALS, /* any signal */
	GCH_WAIT_IN_TURN, /* likewise */
};

#include "port_types.h"

/* The port's side of one heap, and of one thread. */
struct gch_host;
struct gch_task;

struct gch_marker;

/* Time, in nanoseconds. The second clock is cheaper, and may lag by milliseconds. */

u64 gch_port_now(void);
u64 gch_port_now_roughly(void);
void gch_port_sleep(u64 ns);

/* The core's own memory, which the process pays for. Any allocation may fail. */

enum gch_effort {
	GCH_ALLOC_ZEROED,
	GCH_ALLOC_UNCHARGED, /* zeroed, and even over the process's limit */
	GCH_ALLOC_AT_ONCE,   /* not zeroed, and safe under a lock */
};

void *gch_port_alloc(size_t bytes, enum gch_effort effort);
void gch_port_free(void *memory);
size_t gch_port_alloc_cost(size_t bytes);

/* Zeroed, and many, in multiples of this size. Freeing is safe under a lock. */
#define GCH_DESCRIPTOR_STEP 128
#define GCH_DESCRIPTOR_MAX (20 * GCH_DESCRIPTOR_STEP)

void *gch_port_alloc_descriptor(size_t bytes);
void gch_port_free_descriptor(void *descriptor, size_t bytes);

/*
 * Tables, from keys to values that are aligned pointers or odd numbers. Each call is
 * atomic. An entry can carry a tag. _next() finds the first from *@key to @last.
 */

void gch_table_init(gch_table_t *table);
void gch_table_destroy(gch_table_t *table);
bool gch_table_empty(const gch_table_t *table);
void *gch_table_get(gch_table_t *table, unsigned long key);
int gch_table_set(gch_table_t *table, unsigned long key, void *value);
void *gch_table_erase(gch_table_t *table, unsigned long key);
void *gch_table_next(gch_table_t *table, unsigned long *key, unsigned long last, bool tagged);
void gch_table_tag(gch_table_t *table, unsigned long key, bool tagged);

#define gch_table_for_each_in(table, key, value, first, last, tagged) \
	for ((key) = (first); ((value) = gch_table_next(table, &(key), last, tagged)); (key)++)
#define gch_table_for_each(table, key, value) \
	gch_table_for_each_in(table, key, value, 0, ULONG_MAX, false)

/* A heap dies when its process does, or when it cannot go on. Neither call sleeps. */

bool gch_port_dead(const struct gch_host *host);
void gch_port_kill(struct gch_host *host);

/* The calling thread. */

enum gch_caller {
	GCH_CALLER_PROGRAM,
	GCH_CALLER_BACKGROUND, /* the program's, but much less sure of a CPU than others */
	GCH_CALLER_GUEST,      /* only shares its address space, as after vfork() */
	GCH_CALLER_OUTSIDER,
	GCH_CALLER_COLLECTOR,
};

enum gch_caller gch_port_caller(const struct gch_host *host);
bool gch_port_caller_dying(void);
bool gch_port_cpu_is_ours(void);
bool gch_port_cpu_is_wanted(void);

/* A task's key is unlike that of any other that is held. */
struct gch_task *gch_port_self(void);
struct gch_task *gch_port_task_hold(struct gch_task *task);
void gch_port_task_release(struct gch_task *task);
unsigned long gch_port_task_key(const struct gch_task *task);
bool gch_port_task_exited(const struct gch_task *task);

/* Background threads, a bit for each job, and the heap's monitor. */

enum gch_job {
	GCH_COORDINATOR,
	GCH_SWEEPER,
	GCH_SCAVENGER,
	GCH_WORKER_1, /* whoever drives a cycle is worker 0 */
	GCH_MAX_JOBS = GCH_WORKER_1 + 31,
};

/* @dire: start the coordinator even beyond a quota. */
int gch_port_start_jobs(struct gch_host *host, u64 jobs, bool dire);
u64 gch_port_running_jobs(const struct gch_host *host);
/* In a job's own thread, under the heap's lock: it no longer counts as running. */
void gch_port_retire(struct gch_host *host, enum gch_job job);
/* In a job's own thread, now and then: act on the process's account. */
void gch_port_follow(struct gch_host *host);
/* The caller depends on those threads for a while; and that may be over. */
void gch_port_lend_priority(struct gch_host *host);
void gch_port_repay_priority(struct gch_host *host);
/* Have gch_heap_tend() called within @ns, if the heap has started. Does not sleep. */
void gch_port_poke(struct gch_host *host, u64 ns);

/**
 * struct gch_surroundings - What the process may use
 * @cpus: How many CPUs at once.
 * @throttled: A quota is what sets @cpus.
 * @frozen: It is frozen, so no cycle is to start.
 * @memory_max: The footprint that the heap must not pass, or U64_MAX.
 * @memory_high: The footprint that it had better not.
 * @footprint: The memory that the heap really took when the next was measured.
 * @available: How much more the machine could give it without swapping, or U64_MAX.
 * @cpu_ns: The CPU time of the process so far.
 */
struct gch_surroundings {
	unsigned int cpus;
	bool throttled;
	bool frozen;
	u64 memory_max;
	u64 memory_high;
	u64 footprint;
	u64 available;
	u64 cpu_ns;
};

/* False if the process has gone. */
bool gch_port_survey(struct gch_host *host, struct gch_surroundings *around);
u64 gch_port_total_memory(void);
/* 0 unless every thread is asleep; else a value that changes if any of them runs. */
u64 gch_port_sleep_mark(struct gch_host *host);

/*
 * The memory behind the heap's pages, GCH_BACK_MAX or fewer at a time when it is taken.
 * Backing sets &gch_page.data and gives zeros; unbacking, under the backing lock, clears
 * it. The core writes through it only between the next two calls, or under the heap's
 * lock if the third allows. A @sparse page may be left as gch_blank until it is touched.
 */

#define GCH_BACK_MAX 64

int gch_port_back(struct gch_host *host, unsigned long first, unsigned long count, bool sparse);
void gch_port_unback(struct gch_host *host, unsigned long first, unsigned long count);
int gch_port_write_begin(struct gch_host *host, unsigned long first, unsigned long count);
void gch_port_write_end(struct gch_host *host);
bool gch_port_may_write(struct gch_host *host, unsigned long page);
/* Back a child's page with what its parent's holds, under the parent's backing lock. */
int gch_port_inherit(struct gch_host *parent, struct gch_host *child, unsigned long page);
/* No marker is left, so what was kept only for them can go. */
void gch_port_cycle_over(struct gch_host *host);

/* Dirty pages: move the record of writes to some pages of an arena into its bitmap. */

bool gch_port_has_dirty_pages(const struct gch_host *host);
void gch_port_take_dirty(struct gch_host *host, unsigned long first, unsigned long count,
			 unsigned long *bitmap);
/* Around those calls. The second says whether any page may have been written unrecorded. */
unsigned long gch_port_dirty_begin(struct gch_host *host);
bool gch_port_dirty_end(struct gch_host *host, unsigned long begun);
/* A full barrier on every processor. */
void gch_port_fence_all(void);

/* A request's arguments, in the caller's memory. These give 0 or -EFAULT. */

int gch_port_copy_in(void *to, u64 from, size_t bytes);
int gch_port_copy_out(u64 to, const void *from, size_t bytes);
int gch_port_copy_out_at_once(u64 to, const void *from, size_t bytes);
u64 gch_port_address_limit(void);

/*
 * The process's memory, where the roots are. The others are for use between the first
 * two, which nest. What is not there is skipped, but what is slow is waited for.
 */

/**
 * struct gch_area - Addresses that are mapped alike
 * @start: The first.
 * @end: The one after the last.
 * @readable: The program may read them.
 * @anonymous: No file is behind them.
 * @initial_stack: They are part of the stack that the process began on.
 */
struct gch_area {
	unsigned long start;
	unsigned long end;
	bool readable;
	bool anonymous;
	bool initial_stack;
};

bool gch_port_enter(struct gch_host *host, bool *borrowed);
void gch_port_leave(struct gch_host *host, bool borrowed);
/* Returns the bytes that it passed to gch_scan_words(), and adds them to the tally's work. */
u64 gch_port_scan(struct gch_marker *marker, unsigned long start, unsigned long end);
bool gch_port_read(struct gch_host *host, void *to, unsigned long from, size_t bytes);
void gch_port_clear_word(struct gch_host *host, unsigned long address);
/* The first area that ends above @address. */
bool gch_port_find_area(struct gch_host *host, unsigned long address, struct gch_area *area);
/* The header of the first ELF image above @address, or 0. */
unsigned long gch_port_next_image(struct gch_host *host, unsigned long address);
/* With the world stopped; and later, whether every image of that moment is still there. */
void gch_port_remember_images(struct gch_host *host);
bool gch_port_images_intact(struct gch_host *host);

/*
 * The world: the program's threads, but for the caller and one that is exempt. Starting
 * must follow stopping, even if that failed. Threads whose scans are wanted do not run
 * on until gch_stack_scan() has been called for them, by themselves or by the caller
 * of gch_port_scan_threads().
 */

bool gch_port_world_can_stop(struct gch_host *host);
/* Some thread has long been unable to stop, so nobody is to wait for a cycle. */
bool gch_port_world_is_stuck(const struct gch_host *host);
bool gch_port_stop_world(struct gch_host *host);
void gch_port_start_world(struct gch_host *host);
void gch_port_want_scans(struct gch_host *host);
void gch_port_scan_threads(struct gch_host *host, struct gch_marker *marker);
bool gch_port_wait_scans(struct gch_host *host, u64 ns);
void gch_port_exempt(struct gch_host *host, struct gch_task *task);
int gch_port_suspend(struct gch_host *host, const struct gcheap_suspend *request);

/* Tracing. */

enum gch_trace {
	GCH_TRACE_PHASE,    /* cycle, phase, heap bytes, goal bytes */
	GCH_TRACE_PAUSE,    /* cycle, ns */
	GCH_TRACE_ASSIST,   /* cycle, scanned bytes, ns */
	GCH_TRACE_SWEEP,    /* span bytes, freed bytes, unswept bytes */
	GCH_TRACE_SCAVENGE, /* released bytes, resident bytes */
};

void gch_port_trace(struct gch_host *host, enum gch_trace event, u64 a, u64 b, u64 c, u64 d);

#endif /* GCH_PORT_H */
