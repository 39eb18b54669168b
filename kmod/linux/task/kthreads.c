// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's kernel threads: starting them when they are needed, keeping them in
 * the owner's cgroups and on its CPUs, and letting them go when the heap is idle.
 *
 * They sleep interruptibly, and the heap's death sends each a SIGKILL. That ends
 * our own waits and also those in the fault path, which kthread_stop() does not.
 */
#include <linux/kthread.h>
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <uapi/linux/sched/types.h>

#include "host.h"
#include "task/cgroup.h"
#include "task/kthreads.h"
#include "task/quota.h"

void gch_kthreads_init(struct gch_host *host, gch_work_fn work)
{
	host->kthreads.work = work;
	mutex_init(&host->kthreads.lock);
	spin_lock_init(&host->kthreads.tasks_lock);
}

u64 gch_port_running_jobs(const struct gch_host *host)
{
	return atomic64_read(&host->kthreads.running);
}

static bool is_running(const struct gch_host *host, unsigned int index)
{
	return gch_port_running_jobs(host) & BIT_ULL(index);
}

/* Call @visit for each running thread. It may retire meanwhile. */
static void visit_running(struct gch_host *host, void (*visit)(struct task_struct *, void *),
			  void *data)
{
	u64 left;

	for (left = gch_port_running_jobs(host); left; left &= left - 1) {
		struct task_struct *task;

		spin_lock(&host->kthreads.tasks_lock);
		task = host->kthreads.threads[__ffs64(left)].task;
		if (task)
			get_task_struct(task);
		spin_unlock(&host->kthreads.tasks_lock);
		if (!task)
			continue;
		visit(task, data);
		put_task_struct(task);
	}
}

/* Charge the calling kernel thread's allocations to the owner's memory cgroup. */
void gch_port_follow(struct gch_host *host)
{
	struct gch_owner *owner = &host->owner;

	if (current->active_memcg == READ_ONCE(owner->memcg))
		return;
	mutex_lock(&owner->lock);
	if (owner->memcg)
		css_get(&owner->memcg->css);
	mem_cgroup_put(set_active_memcg(owner->memcg));
	mutex_unlock(&owner->lock);
}

void gch_port_retire(struct gch_host *host, enum gch_job job)
{
	atomic64_andnot(BIT_ULL(job), &host->kthreads.running);
}

static int thread_main(void *data)
{
	struct gch_kthread *thread = data;
	struct gch_host *host = thread->host;
	unsigned int index = thread - host->kthreads.threads;

	allow_kernel_signal(SIGKILL);
	/* Pairs with gch_port_kill(): we get its signal, or see that the heap is dead. */
	smp_mb();

	host->kthreads.work(host->heap, index, !thread->overdrawn);
	/* Whoever sent the signal, nothing would start this thread again. */
	if (fatal_signal_pending(current) && !gch_host_dead(host))
		gch_port_kill(host);
	gch_quota_put_kthread(host->quota);
	/* It reaps us, and takes over the scavenging. */
	gch_port_poke(host, GCH_SOON_NS);
	mem_cgroup_put(set_active_memcg(NULL));
	return 0;
}

/* Wait until a thread that is on its way out has left our code, and forget it. */
static void reap(struct gch_host *host, unsigned int index)
{
	struct gch_kthread *thread = &host->kthreads.threads[index];
	struct task_struct *task = thread->task;

	lockdep_assert_held(&host->kthreads.lock);
	if (!task)
		return;
	/* One that is stopped before it has run cannot give its share back itself. */
	if (kthread_stop(task) == -EINTR)
		gch_quota_put_kthread(host->quota);
	spin_lock(&host->kthreads.tasks_lock);
	thread->task = NULL;
	spin_unlock(&host->kthreads.tasks_lock);
	put_task_struct(task);
}

static void set_priority(struct task_struct *task, unsigned int priority)
{
	const struct sched_attr attr = { .sched_policy = priority ? SCHED_FIFO : SCHED_NORMAL,
					 .sched_priority = priority,
					 .sched_nice = task_nice(task) };

	sched_setattr_nocheck(task, &attr);
}

static int start_one(struct gch_host *host, unsigned int index, bool dire)
{
	static const char *const jobs[] = { "cycle", "sweep", "scav", "mark" };
	struct gch_kthreads *kthreads = &host->kthreads;
	struct gch_kthread *thread = &kthreads->threads[index];
	struct task_struct *task;
	bool overdrawn;

	if (gch_host_dead(host))
		return -ENXIO;
	overdrawn = !gch_quota_get_kthread(host->quota, index == GCH_COORDINATOR ? GCH_NEED_DRIVER :
										   GCH_NEED_HELP);
	if (overdrawn && !(dire && gch_quota_get_kthread(host->quota, GCH_NEED_DIRE)))
		return -EAGAIN;

	reap(host, index);
	thread->host = host;
	thread->overdrawn = overdrawn;
	task = kthread_create(thread_main, thread, "gcheap-%s/%d",
			      jobs[min_t(unsigned int, index, GCH_WORKER_1)],
			      pid_nr(host->owner.tgid));
	if (IS_ERR(task)) {
		gch_quota_put_kthread(host->quota);
		return PTR_ERR(task);
	}
	/* memory.oom.group would kill it, as it is in the cgroup and borrows an mm. */
	task->signal->oom_score_adj = OOM_SCORE_ADJ_MIN;
	if (READ_ONCE(kthreads->lent))
		set_priority(task, READ_ONCE(kthreads->lent));

	spin_lock(&host->kthreads.tasks_lock);
	thread->task = get_task_struct(task);
	atomic64_or(BIT_ULL(index), &kthreads->running);
	spin_unlock(&host->kthreads.tasks_lock);
	wake_up_process(task);
	/* Joining a cgroup takes tens of milliseconds, which no cycle should wait for. */
	gch_port_poke(host, 0);
	return 0;
}

/* Make sure that the threads of @set are running. Gives up at the first that cannot. */
int gch_port_start_jobs(struct gch_host *host, u64 set, bool dire)
{
	struct gch_kthreads *kthreads = &host->kthreads;
	int err = 0;

	if (!(set & ~gch_port_running_jobs(host)))
		return 0;
	/* Threads are made by an ordinary one, which real-time threads may be starving. */
	if (current->policy == SCHED_FIFO || current->policy == SCHED_RR ||
	    current->policy == SCHED_DEADLINE) {
		if (set & ~atomic64_fetch_or(set, &kthreads->wanted))
			gch_port_poke(host, 0);
		return -EAGAIN;
	}

	if (mutex_lock_killable(&kthreads->lock))
		return -EINTR;
	for (; set && !err; set &= set - 1)
		if (!is_running(host, __ffs64(set)))
			err = start_one(host, __ffs64(set), dire);
	mutex_unlock(&kthreads->lock);
	return err;
}

static void raise_priority(struct task_struct *task, void *priority)
{
	if (READ_ONCE(task->rt_priority) < *(unsigned int *)priority)
		set_priority(task, *(unsigned int *)priority);
}

/*
 * The calling thread depends on the collector. If it is a real-time one, lend the
 * kernel threads its priority for @duration jiffies, so that lesser real-time threads
 * cannot hold it up by starving them. Not if its own real time is rationed.
 */
void gch_kthreads_lend(struct gch_host *host, unsigned long duration)
{
	unsigned int priority = current->policy == SCHED_DEADLINE ? MAX_RT_PRIO - 1 :
								    current->rt_priority;
	struct gch_kthreads *kthreads = &host->kthreads;

	if (likely(!priority) || rlimit(RLIMIT_RTTIME) != RLIM_INFINITY)
		return;
	if (!READ_ONCE(kthreads->lent) ||
	    time_before(READ_ONCE(kthreads->lent_until), jiffies + duration))
		WRITE_ONCE(kthreads->lent_until, jiffies + duration);
	if (priority > READ_ONCE(kthreads->lent))
		WRITE_ONCE(kthreads->lent, priority);
	visit_running(host, raise_priority, &priority);
}

void gch_port_lend_priority(struct gch_host *host)
{
	gch_kthreads_lend(host, HZ);
}

static void drop_priority(struct task_struct *task, void *unused)
{
	if (READ_ONCE(task->rt_priority))
		set_priority(task, 0);
}

/* Take a lent priority back, if it is due. */
void gch_port_repay_priority(struct gch_host *host)
{
	struct gch_kthreads *kthreads = &host->kthreads;

	if (!READ_ONCE(kthreads->lent) || time_before(jiffies, READ_ONCE(kthreads->lent_until)))
		return;
	WRITE_ONCE(kthreads->lent, 0);
	visit_running(host, drop_priority, NULL);
}

struct placement {
	struct gch_host *host;
	struct task_struct *owner;
	cpumask_var_t cpus;
	bool frozen;
	bool left;
};

static void place(struct task_struct *task, void *data)
{
	struct placement *placement = data;

	if (gch_host_dead(placement->host))
		return;
	if (placement->frozen)
		placement->left |= gch_cgroup_leave(task);
	else
		gch_cgroup_join(task, placement->owner);
	if (!cpumask_equal(&task->cpus_mask, placement->cpus))
		set_cpus_allowed_ptr(task, placement->cpus);
	set_user_nice(task, task_nice(placement->owner));
	/* A loan and its repayment may have crossed. */
	if (!READ_ONCE(placement->host->kthreads.lent))
		drop_priority(task, NULL);
}

/* Returns whether any had retired. */
static bool reap_retired(struct gch_host *host)
{
	unsigned int index;
	bool found = false;

	mutex_lock(&host->kthreads.lock);
	for (index = 0; index < GCH_MAX_JOBS; index++) {
		if (is_running(host, index))
			continue;
		found |= !!host->kthreads.threads[index].task;
		reap(host, index);
	}
	mutex_unlock(&host->kthreads.lock);
	return found;
}

/*
 * For the monitor: reap and start threads, and give them the cgroups, CPUs and nice
 * value of the owner. They would keep a cgroup from freezing, so they wait outside.
 */
void gch_kthreads_tend(struct gch_host *host, struct task_struct *owner)
{
	struct placement placement = { host, owner,
				       .frozen = READ_ONCE(host->ledger->around.frozen) };

	placement.left = reap_retired(host) && placement.frozen;
	gch_port_start_jobs(host, atomic64_xchg(&host->kthreads.wanted, 0), false);
	gch_port_repay_priority(host);

	if (gch_port_running_jobs(host) && alloc_cpumask_var(&placement.cpus, GFP_KERNEL)) {
		mutex_lock(&host->owner.lock);
		cpumask_copy(placement.cpus, host->owner.cpus);
		mutex_unlock(&host->owner.lock);
		visit_running(host, place, &placement);
		free_cpumask_var(placement.cpus);
	}
	if (placement.left)
		gch_cgroup_recount(owner);
}

static void interrupt(struct task_struct *task, void *unused)
{
	send_sig(SIGKILL, task, 1);
}

void gch_kthreads_interrupt(struct gch_host *host)
{
	visit_running(host, interrupt, NULL);
}

/* The heap is dead, so once we have the lock no thread can be added. */
void gch_kthreads_stop(struct gch_host *host)
{
	unsigned int index;

	mutex_lock(&host->kthreads.lock);
	for (index = 0; index < GCH_MAX_JOBS; index++)
		reap(host, index);
	mutex_unlock(&host->kthreads.lock);
}
