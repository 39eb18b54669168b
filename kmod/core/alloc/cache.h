/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_CACHE_H
#define GCH_CACHE_H

#include "base/list.h"

struct gch_alloc;
struct gch_ledger;
struct gch_marker;
struct gch_run;

/**
 * struct gch_assist - One thread's account with the collector; that thread's own
 * @credit: Bytes that it may still allocate; negative when it owes.
 * @cycle: The cycle that @credit is for.
 */
struct gch_assist {
	s64 credit;
	u64 cycle;
};

/**
 * struct gch_cache - Our side of a &struct gcheap_cache
 * @task: Its thread, with a reference.
 * @page: The first of its pages.
 * @shared: That page; the log is not contiguous with it here.
 * @log: The second.
 * @log_lock: Protects @log_tail.
 * @log_tail: Entries consumed so far.
 * @assist: The thread's account.
 * @in_use: The runs that have ever been refilled. Under the heap's lock.
 * @runs: The same runs, by index.
 */
struct gch_cache {
	struct gch_task *task;
	unsigned long page;
	struct gcheap_cache *shared;
	struct gcheap_log_entry *log;
	gch_lock_t log_lock;
	u64 log_tail;
	struct gch_assist assist;
	struct gch_list in_use;
	struct gch_run *runs[GCHEAP_CACHE_RUNS];
};

/**
 * struct gch_caches - The threads' caches
 * @ledger: The accounts.
 * @alloc: The spans that they draw on.
 * @lock: Held to add or remove one, and by anyone but its thread to use one.
 * @by_task: The caches, by their tasks' keys.
 * @count: How many there are.
 * @reviewed: The last cycle that looked for idle runs; the driver's own.
 */
struct gch_caches {
	struct gch_ledger *ledger;
	struct gch_alloc *alloc;
	gch_mutex_t lock;
	gch_table_t by_task;
	unsigned int count;
	u64 reviewed;
};

void gch_caches_init(struct gch_caches *caches, struct gch_alloc *alloc);
void gch_caches_destroy(struct gch_caches *caches);

int gch_cache_create(struct gch_caches *caches, u64 *address);
int gch_cache_destroy(struct gch_caches *caches);
struct gch_cache *gch_cache_current(struct gch_caches *caches);
int gch_cache_prepare_run(struct gch_caches *caches, struct gch_cache *cache,
			  const struct gcheap_refill *request, struct gch_run **result);
void gch_cache_flush(struct gch_caches *caches, const struct gcheap_flush *request);

void gch_caches_reap(struct gch_caches *caches);
void gch_caches_blacken(struct gch_caches *caches);
void gch_caches_flush(struct gch_caches *caches, struct gch_marker *marker);
u64 gch_caches_unused(struct gch_caches *caches);

#endif /* GCH_CACHE_H */
