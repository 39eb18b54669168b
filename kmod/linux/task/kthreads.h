/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_KTHREADS_H
#define GCH_KTHREADS_H

#include <linux/mutex.h>
#include <linux/wait.h>

/* More markers than this only contend for the queue. */
#define GCH_MAX_WORKERS 32U

/* How long a thread waits for work, before it asks whether it is still wanted. */
#define GCH_KTHREAD_NAP_NS NSEC_PER_SEC

#define gch_kthread_wait(queue, condition) \
	({ wait_event_interruptible_timeout(queue, condition, HZ) > 0; })

struct gch_heap;

/* The order in which threads start. Whoever drives a cycle is worker 0. */
enum {
	GCH_COORDINATOR,
	GCH_SWEEPER,
	GCH_SCAVENGER,
	GCH_WORKER_1,
	GCH_MAX_KTHREADS = GCH_WORKER_1 + GCH_MAX_WORKERS - 1,
};

/**
 * struct gch_kthread - The place of one thread
 * @heap: The heap.
 * @task: The thread, with a reference, until it has retired and been reaped.
 * @overdrawn: It was started beyond the user's quota.
 */
struct gch_kthread {
	struct gch_heap *heap;
	struct task_struct *task;
	bool overdrawn;
};

/**
 * struct gch_kthreads - The kernel threads of a heap
 * @lock: Held to start or reap one.
 * @running: A bit for each that has started, and not retired.
 * @threads: Them. Tasks come and go under both @lock and the heap's lock, and
 *           @running changes under the latter.
 * @wanted: Threads that the monitor is to start. This and the next two are hints.
 * @lent: The real-time priority that they have been lent, or 0.
 * @lent_until: When that is to be taken back, in jiffies.
 */
struct gch_kthreads {
	struct mutex lock;
	u64 running;
	struct gch_kthread threads[GCH_MAX_KTHREADS];
	atomic64_t wanted;
	unsigned int lent;
	unsigned long lent_until;
};

bool gch_kthread_running(const struct gch_heap *heap, unsigned int index);
int gch_kthreads_start_coordinator(struct gch_heap *heap, bool dire);
void gch_kthreads_start_helpers(struct gch_heap *heap);
void gch_kthreads_tend(struct gch_heap *heap, struct task_struct *owner);
void gch_kthreads_lend(struct gch_heap *heap, unsigned long duration);
void gch_kthreads_repay(struct gch_heap *heap);
void gch_kthreads_interrupt(struct gch_heap *heap);
void gch_kthreads_stop(struct gch_heap *heap);
void gch_kthreads_destroy(struct gch_heap *heap);
void gch_kthread_follow_memcg(struct gch_heap *heap);

#endif /* GCH_KTHREADS_H */
