/* SPDX-License-Identifier: MIT */
/*
 * What belongs to threads: their caches, their stores, where glibc keeps their
 * pointers, and the library's own threads. Nothing here sets up the heap.
 */
#ifndef GCL_THREAD_H
#define GCL_THREAD_H

#include <sys/queue.h>
#include <sys/types.h>

#include "../base/base.h"

#pragma GCC visibility push(hidden)

/* barrier.c */

void gcl_copy(void *to, const void *from, size_t size);
void gcl_clear(void *to, size_t size);
void gcl_barrier_expect(void);
void gcl_barrier_fork_child(void);

/* cache.c */

/*
 * The first unused byte of the thread's tiny block, at most its trailer; or NULL.
 * This is a root outside the stack, so it changes blocks through the barrier.
 */
extern __thread __static_tls char *gcl_tiny_next;

int gcl_cache_init(void);
int gcl_cache_create(void);
void gcl_cache_revoke(void);
bool gcl_cache_drop_revoked(void);
void gcl_cache_fork_child(void);
void gcl_tiny_forget(void);

/* service.c */

enum gcl_service_id {
	GCL_SERVICE_FINALIZER,
	GCL_SERVICE_TRACE,
	GCL_SERVICES
};

int gcl_service_start(enum gcl_service_id id, const char *name, int (*step)(unsigned long));
void gcl_service_revive(void);
void gcl_service_fork_child(void);

/* table.c */

#define GCL_FIRST_KEYED_RUN 96
#define GCL_KEYED_RUNS (GCHEAP_CACHE_RUNS - GCL_FIRST_KEYED_RUN)

/* The result of a run's last refill; see &struct gcheap_refill. */
struct gcl_run_map {
	uint64_t base;
	uint64_t end;
	unsigned int count;
	uint64_t bits[GCHEAP_REFILL_MAX / 64];
};

/**
 * struct gcl_run_table - What a thread knows about its runs
 * @node: Its place among all tables.
 * @owner: The thread.
 * @era: Which list @node is in; see gcl_table_disown_all().
 * @keys: What each keyed run holds; 0 until it is first used.
 * @seed: Chooses the run to evict.
 * @maps: Allocated as each run is first used.
 *
 * @node, @owner and @era are under GCL_LOCK_RUNS. Only the owner uses the rest.
 */
struct gcl_run_table {
	TAILQ_ENTRY(gcl_run_table) node;
	pid_t owner;
	unsigned int era;
	uint32_t keys[GCL_KEYED_RUNS];
	uint32_t seed;
	struct gcl_run_map *maps[GCHEAP_CACHE_RUNS];
};

/* A thread that has a table also has a cache. */
extern __thread __static_tls struct gcl_run_table *gcl_thread_table;

/* These two leave their pointer NULL if there is no memory. */
void gcl_table_create(void);
void gcl_table_add_map(unsigned int index);
void gcl_table_forget(void);
void gcl_table_disown_all(void);

/* threads.c */

int gcl_threads_describe(void);
int64_t gcl_threads_stack_top_offset(void);
void gcl_threads_declare_stack(char **top);
void gcl_threads_fork_prepare(void);
void gcl_threads_find_main(void);
int gcl_threads_fork_child(void);

#pragma GCC visibility pop

#endif /* GCL_THREAD_H */
