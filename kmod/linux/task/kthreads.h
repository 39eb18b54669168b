/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_KTHREADS_H
#define GCH_KTHREADS_H

#include <linux/mutex.h>

#include "port.h"

struct gch_host;
struct gch_heap;

typedef void (*gch_work_fn)(struct gch_heap *core, enum gch_job job, bool linger);

/**
 * struct gch_kthread - The place of one thread; see &struct gch_kthreads for the locks
 * @host: The heap.
 * @task: The thread, with a reference, until it has retired and been reaped.
 * @overdrawn: It was started beyond the user's quota.
 */
struct gch_kthread {
	struct gch_host *host;
	struct task_struct *task;
	bool overdrawn;
};

/**
 * struct gch_kthreads - The kernel threads of a heap
 * @work: What each one runs.
 * @lock: Held to start or reap one.
 * @running: A bit for each that has started, and not retired.
 * @tasks_lock: Held too, briefly, to change a thread's task.
 * @threads: Them.
 * @wanted: Threads that the monitor is to start. This and the next two are hints.
 * @lent: The real-time priority that they have been lent, or 0.
 * @lent_until: When that is to be taken back, in jiffies.
 */
struct gch_kthreads {
	gch_work_fn work;
	struct mutex lock;
	atomic64_t running;
	spinlock_t tasks_lock;
	struct gch_kthread threads[GCH_MAX_JOBS];
	atomic64_t wanted;
	unsigned int lent;
	unsigned long lent_until;
};

void gch_kthreads_init(struct gch_host *host, gch_work_fn work);
void gch_kthreads_tend(struct gch_host *host, struct task_struct *owner);
void gch_kthreads_lend(struct gch_host *host, unsigned long duration);
void gch_kthreads_interrupt(struct gch_host *host);
void gch_kthreads_stop(struct gch_host *host);

#endif /* GCH_KTHREADS_H */
