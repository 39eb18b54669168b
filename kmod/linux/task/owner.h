/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_OWNER_H
#define GCH_OWNER_H

#include <linux/cpumask.h>
#include <linux/mutex.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_owner - What the heap knows of its process
 * @tgid: The process.
 * @lock: Serializes surveys, and protects @cpus and @memcg.
 * @cpus: The CPUs that any of its threads may run on.
 * @memcg: Its memory cgroup, with a reference.
 * @best_rank: The least nice value among its threads; see rank(). Read without a lock.
 * @declared: Bytes that we have added to what the OOM killer sees. Only ever exchanged.
 */
struct gch_owner {
	struct pid *tgid;
	struct mutex lock;
	cpumask_var_t cpus;
	struct mem_cgroup *memcg;
	int best_rank;
	long declared;
};

int gch_owner_adopt(struct gch_host *host);
void gch_owner_destroy(struct gch_host *host);
struct task_struct *gch_owner_any_thread(struct gch_host *host);

#endif /* GCH_OWNER_H */
