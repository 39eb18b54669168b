/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CGROUP_H
#define GCH_CGROUP_H

#include <linux/memcontrol.h>
#include <linux/sched.h>

#include "port.h"

unsigned int gch_cgroup_cpus(struct task_struct *task);
struct mem_cgroup *gch_cgroup_get_memcg(struct task_struct *task);
void gch_cgroup_memory(struct mem_cgroup *memcg, u64 claimed, struct gch_surroundings *around);
bool gch_cgroup_over_limit(struct mem_cgroup *memcg);
bool gch_cgroup_freezing(struct task_struct *task);
void gch_cgroup_join(struct task_struct *kthread, struct task_struct *owner);
bool gch_cgroup_leave(struct task_struct *kthread);
void gch_cgroup_recount(struct task_struct *owner);

#endif /* GCH_CGROUP_H */
