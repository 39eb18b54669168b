/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_OWNER_H
#define GCH_OWNER_H

#include <linux/cpumask.h>
#include <linux/mutex.h>
#include <linux/workqueue.h>

struct gch_heap;

/**
 * struct gch_owner - What the heap knows of its process
 * @tgid: The process.
 * @lock: Serializes gch_owner_refresh(), and protects @cpus and @memcg.
 * @cpus: The CPUs that any of its threads may run on.
 * @memcg: Its memory cgroup, with a reference.
 * @nr_cpus: How many CPUs it may use at once. This and the next three may be
 *           read without a lock.
 * @throttled: A CPU quota is what sets @nr_cpus.
 * @best_rank: The least nice value among its threads; see rank().
 * @frozen: Its cgroup is frozen, so no cycle starts.
 * @declared: Bytes that we have added to what the OOM killer sees.
 * @memory_max: The footprint that the cgroup's limit leaves the heap.
 * @memory_high: Likewise, for its throttling limit.
 * @program_ns: Its CPU time, when the CPU cap last looked.
 * @collector_ns: The collector's.
 * @monitor: Looks again from time to time, even while the process sleeps.
 */
struct gch_owner {
	struct pid *tgid;
	struct mutex lock;
	cpumask_var_t cpus;
	struct mem_cgroup *memcg;
	unsigned int nr_cpus;
	bool throttled;
	int best_rank;
	bool frozen;
	long declared;
	u64 memory_max;
	u64 memory_high;
	u64 program_ns;
	u64 collector_ns;
	struct delayed_work monitor;
};

int gch_owner_module_init(void);
void gch_owner_module_exit(void);
void gch_owner_init(struct gch_heap *heap);
int gch_owner_adopt(struct gch_heap *heap);
void gch_owner_stop(struct gch_heap *heap);
void gch_owner_destroy(struct gch_heap *heap);

void gch_owner_refresh(struct gch_heap *heap);
u64 gch_owner_weigh(struct gch_heap *heap);
u64 gch_owner_sleep_mark(struct gch_heap *heap);
void gch_owner_poke(struct gch_heap *heap, unsigned long delay);
void gch_owner_grown(struct gch_heap *heap);
bool gch_owner_is_caller(const struct gch_heap *heap);
bool gch_owner_in_foreground(const struct gch_heap *heap);
bool gch_owner_cpu_is_spare(const struct gch_heap *heap);

#endif /* GCH_OWNER_H */
