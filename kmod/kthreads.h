/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_KTHREADS_H
#define GCH_KTHREADS_H

#include <linux/mutex.h>

/* More markers than this only contend for the queue. */
#define GCH_MAX_WORKERS 32U

struct gch_heap;

/* The order in which threads start. The coordinator is also worker 0. */
enum {
	GCH_COORDINATOR,
	GCH_SWEEPER,
	GCH_SCAVENGER,
	GCH_WORKER_1,
	GCH_MAX_KTHREADS = GCH_WORKER_1 + GCH_MAX_WORKERS - 1,
};

struct gch_kthread {
	struct gch_heap *heap;
	struct task_struct *task;
};

/**
 * struct gch_kthreads - The kernel threads of a heap
 * @lock: Held to start one.
 * @count: How many have started. It only grows.
 * @threads: Them.
 */
struct gch_kthreads {
	struct mutex lock;
	unsigned int count;
	struct gch_kthread threads[GCH_MAX_KTHREADS];
};

int gch_kthreads_start(struct gch_heap *heap, unsigned int count);
void gch_kthreads_place(struct gch_heap *heap, struct task_struct *owner);
void gch_kthreads_interrupt(struct gch_heap *heap);
void gch_kthreads_stop(struct gch_heap *heap);
void gch_kthreads_destroy(struct gch_heap *heap);
void gch_kthread_follow_memcg(struct gch_heap *heap);

#endif /* GCH_KTHREADS_H */
