// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping up with the owning process: its CPUs, its cgroup and its limits.
 *
 * Nothing tells a module when those change, so the core asks again from time to time.
 */
#include <linux/sched/signal.h>

#include "compat.h"
#include "host.h"
#include "mm/token.h"
#include "task/cgroup.h"
#include "task/machine.h"
#include "task/owner.h"

/* A thread that is nicer than another by more than this is in the background. */
#define RANK_MARGIN 4

static bool is_running_here(const struct gch_host *host, const struct task_struct *task)
{
	return READ_ONCE(task->mm) == host->mm &&
	       !(READ_ONCE(task->flags) & (PF_EXITING | GCH_PF_USER_WORKER));
}

/* A thread's nice value, on a scale that goes on to idle priority. */
static int rank(const struct task_struct *task)
{
	return READ_ONCE(task->policy) == SCHED_IDLE ? 2 * MAX_NICE : task_nice(task);
}

enum gch_caller gch_port_caller(const struct gch_host *host)
{
	if (current->flags & PF_KTHREAD)
		return GCH_CALLER_COLLECTOR;
	if (current->mm != host->mm)
		return GCH_CALLER_OUTSIDER;
	if (task_tgid(current) != host->owner.tgid || !is_running_here(host, current))
		return GCH_CALLER_GUEST;
	if (current->rt_priority || rank(current) <= READ_ONCE(host->owner.best_rank) + RANK_MARGIN)
		return GCH_CALLER_PROGRAM;
	return GCH_CALLER_BACKGROUND;
}

/* One of the owner's threads, with a reference; NULL if it has exited or exec'd. */
struct task_struct *gch_owner_any_thread(struct gch_host *host)
{
	struct task_struct *leader, *task, *found = NULL;

	rcu_read_lock();
	leader = pid_task(host->owner.tgid, PIDTYPE_TGID);
	if (leader) {
		for_each_thread(leader, task) {
			if (is_running_here(host, task)) {
				found = get_task_struct(task);
				break;
			}
		}
	}
	rcu_read_unlock();
	return found;
}

/* 0 unless every thread is asleep; else a value that changes if any of them runs. */
u64 gch_port_sleep_mark(struct gch_host *host)
{
	struct task_struct *member = gch_owner_any_thread(host), *task;
	u64 mark = 1;

	if (!member)
		return 0;
	rcu_read_lock();
	for_each_thread(member, task) {
		if (!is_running_here(host, task))
			continue;
		if (!(READ_ONCE(task->__state) & TASK_INTERRUPTIBLE) || task->frozen) {
			mark = 0;
			break;
		}
		mark += READ_ONCE(task->se.sum_exec_runtime);
	}
	rcu_read_unlock();
	put_task_struct(member);
	return mark;
}

/* Gather the threads' CPUs and ranks. Returns the CPU time of the whole process. */
static u64 survey_threads(struct gch_host *host, struct task_struct *member)
{
	/* A thread that exits meanwhile may be missed or counted twice, for one look. */
	u64 ns = data_race(member->signal->sum_sched_runtime);
	struct cpumask *cpus = host->owner.cpus;
	int best_rank = rank(member);
	struct task_struct *task;

	cpumask_copy(cpus, &member->cpus_mask);
	rcu_read_lock();
	for_each_thread(member, task) {
		cpumask_or(cpus, cpus, &task->cpus_mask);
		ns += READ_ONCE(task->se.sum_exec_runtime);
		best_rank = min(best_rank, rank(task));
	}
	rcu_read_unlock();
	WRITE_ONCE(host->owner.best_rank, best_rank);
	cpumask_and(cpus, cpus, cpu_online_mask);
	return ns;
}

/* What counts against the heap's limits, with the allocations that are under way. */
static u64 claimed_bytes(struct gch_host *host)
{
	struct gch_memory *memory = host->memory;
	u64 bytes;

	spin_lock(&host->ledger->lock);
	bytes = ((u64)(memory->pages.nr_backed + memory->backing.promised) << PAGE_SHIFT) +
		gch_metadata(memory);
	spin_unlock(&host->ledger->lock);
	return bytes;
}

bool gch_port_survey(struct gch_host *host, struct gch_surroundings *around)
{
	struct task_struct *task = gch_owner_any_thread(host);
	struct gch_owner *owner = &host->owner;
	struct mem_cgroup *old_memcg;
	unsigned int cpus, quota;

	if (!task)
		return false;
	mutex_lock(&owner->lock);
	around->cpu_ns = survey_threads(host, task);
	cpus = max(cpumask_weight(owner->cpus), 1U);
	quota = gch_cgroup_cpus(task);
	around->cpus = min(cpus, quota);
	around->throttled = quota <= cpus;
	around->frozen = gch_cgroup_freezing(task);

	old_memcg = owner->memcg;
	WRITE_ONCE(owner->memcg, gch_cgroup_get_memcg(task));
	gch_token_enrol(host, owner->memcg != old_memcg);
	mem_cgroup_put(old_memcg);
	around->footprint = gch_host_weigh(host);
	gch_cgroup_memory(owner->memcg, claimed_bytes(host), around);
	gch_machine_memory(around);
	mutex_unlock(&owner->lock);
	put_task_struct(task);
	return true;
}

/* Make the calling process the owner. */
int gch_owner_adopt(struct gch_host *host)
{
	struct gch_owner *owner = &host->owner;

	/* No limit would hold the heap, in this cgroup or in one that the process is moved to. */
	if (gch_kernel_memory_uncharged())
		return -EOPNOTSUPP;
	if (!owner->tgid && !zalloc_cpumask_var(&owner->cpus, GFP_KERNEL_ACCOUNT))
		return -ENOMEM;
	put_pid(owner->tgid);
	owner->tgid = get_task_pid(current, PIDTYPE_TGID);
	return 0;
}

/* Comes after the heap's memory has been freed, since reclaim may be waiting for that. */
void gch_owner_destroy(struct gch_host *host)
{
	struct gch_owner *owner = &host->owner;

	gch_token_withdraw(host);
	gch_host_declare(host, 0);
	mem_cgroup_put(owner->memcg);
	free_cpumask_var(owner->cpus);
	put_pid(owner->tgid);
}
