// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's kernel threads: starting them when they are needed, keeping them in
 * the owner's cgroups and on its CPUs, and letting them go when the heap is idle.
 * None is indispensable, since the process or the monitor can do each one's job.
 *
 * They sleep interruptibly, and the heap's death sends each a SIGKILL. That ends
 * our own waits and also those in the fault path, which kthread_stop() does not.
 */
#include <linux/kthread.h>
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <uapi/linux/sched/types.h>

#include "cgroup.h"
#include "drive.h"
#include "heap.h"
#include "quota.h"
#include "worker.h"

/*
 * How long threads stay after a cycle. Starting one is cheap, but moving it into a
 * cgroup is not, and a cycle with no coordinator waits for the start.
 */
#define HELPER_LINGER (2 * HZ)
#define COORDINATOR_LINGER (5 * HZ)

bool gch_kthread_running(const struct gch_heap *heap, unsigned int index)
{
	return READ_ONCE(heap->kthreads.running) & BIT_ULL(index);
}

/* Call @visit for each running thread. It may retire meanwhile. */
static void for_each_running(struct gch_heap *heap, void (*visit)(struct task_struct *, void *),
			     void *data)
{
	u64 left;

	for (left = READ_ONCE(heap->kthreads.running); left; left &= left - 1) {
		struct task_struct *task;

		spin_lock(&heap->lock);
		task = heap->kthreads.threads[__ffs64(left)].task;
		if (task)
			get_task_struct(task);
		spin_unlock(&heap->lock);
		if (!task)
			continue;
		visit(task, data);
		put_task_struct(task);
	}
}

/* Charge the calling kernel thread's allocations to the owner's memory cgroup. */
void gch_kthread_follow_memcg(struct gch_heap *heap)
{
	struct gch_owner *owner = &heap->owner;

	if (!(current->flags & PF_KTHREAD) || current->active_memcg == READ_ONCE(owner->memcg))
		return;
	mutex_lock(&owner->lock);
	if (owner->memcg)
		css_get(&owner->memcg->css);
	mem_cgroup_put(set_active_memcg(owner->memcg));
	mutex_unlock(&owner->lock);
}

static bool is_wanted(const struct gch_heap *heap, unsigned int index)
{
	unsigned long linger = index == GCH_COORDINATOR ? COORDINATOR_LINGER : HELPER_LINGER;

	lockdep_assert_held(&heap->lock);
	if ((index == GCH_COORDINATOR && gch_drive_needed(heap)) ||
	    (index == GCH_SWEEPER && heap->sweep.unswept))
		return true;
	if (heap->kthreads.threads[index].overdrawn)
		return false;
	return (heap->cycle.driver && heap->cycle.stage < GCH_STAGE_READY) ||
	       time_before(jiffies, heap->cycle.driven_jiffies + linger);
}

/* Whoever makes work for a thread does so under the heap's lock, and then looks for it. */
static bool retire(struct gch_heap *heap, unsigned int index)
{
	struct gch_kthreads *kthreads = &heap->kthreads;
	bool wanted;

	spin_lock(&heap->lock);
	wanted = is_wanted(heap, index);
	if (!wanted)
		WRITE_ONCE(kthreads->running, kthreads->running & ~BIT_ULL(index));
	spin_unlock(&heap->lock);
	if (wanted)
		return false;
	gch_quota_put_kthreads(heap->quota, 1);
	/* It reaps us, and takes over the scavenging. */
	gch_owner_poke(heap, 1);
	return true;
}

static int thread_main(void *data)
{
	struct gch_kthread *thread = data;
	struct gch_heap *heap = thread->heap;
	unsigned int index = thread - heap->kthreads.threads;

	allow_kernel_signal(SIGKILL);
	/* Pairs with gch_heap_kill(): we get its signal, or see that the heap is dead. */
	smp_mb();

	while (!gch_aborted(heap)) {
		if (index == GCH_COORDINATOR)
			gch_coordinator(heap);
		else if (index == GCH_SWEEPER)
			gch_sweeper(heap);
		else if (index == GCH_SCAVENGER)
			gch_scavenger(heap);
		else
			gch_worker(heap, index - GCH_WORKER_1 + 1);
		if (!gch_aborted(heap) && retire(heap, index))
			goto out;
	}
	/* Whoever sent the signal, nothing would start this thread again. */
	if (!gch_dead(heap))
		gch_heap_kill(heap);
out:
	mem_cgroup_put(set_active_memcg(NULL));
	return 0;
}

/* Wait until a thread that is on its way out has left our code, and forget it. */
static void reap(struct gch_heap *heap, unsigned int index)
{
	struct gch_kthread *thread = &heap->kthreads.threads[index];
	struct task_struct *task = thread->task;

	lockdep_assert_held(&heap->kthreads.lock);
	if (!task)
		return;
	kthread_stop(task);
	spin_lock(&heap->lock);
	thread->task = NULL;
	spin_unlock(&heap->lock);
	put_task_struct(task);
}

static void set_priority(struct task_struct *task, unsigned int priority)
{
	const struct sched_attr attr = { .sched_policy = priority ? SCHED_FIFO : SCHED_NORMAL,
					 .sched_priority = priority,
					 .sched_nice = task_nice(task) };

	sched_setattr_nocheck(task, &attr);
}

static int start_one(struct gch_heap *heap, unsigned int index, bool dire)
{
	static const char *const jobs[] = { "cycle", "sweep", "scav", "mark" };
	struct gch_kthreads *kthreads = &heap->kthreads;
	struct gch_kthread *thread = &kthreads->threads[index];
	struct task_struct *task;
	bool overdrawn;

	if (gch_dead(heap))
		return -ENXIO;
	overdrawn = !gch_quota_get_kthread(heap->quota, index == GCH_COORDINATOR ? GCH_NEED_DRIVER :
										   GCH_NEED_HELP);
	if (overdrawn && !(dire && gch_quota_get_kthread(heap->quota, GCH_NEED_DIRE)))
		return -EAGAIN;

	reap(heap, index);
	thread->heap = heap;
	thread->overdrawn = overdrawn;
	task = kthread_create(thread_main, thread, "gcheap-%s/%d",
			      jobs[min_t(unsigned int, index, GCH_WORKER_1)],
			      pid_nr(heap->owner.tgid));
	if (IS_ERR(task)) {
		gch_quota_put_kthreads(heap->quota, 1);
		return PTR_ERR(task);
	}
	/* memory.oom.group would kill it, as it is in the cgroup and borrows an mm. */
	task->signal->oom_score_adj = OOM_SCORE_ADJ_MIN;
	if (READ_ONCE(kthreads->lent))
		set_priority(task, READ_ONCE(kthreads->lent));

	spin_lock(&heap->lock);
	thread->task = get_task_struct(task);
	WRITE_ONCE(kthreads->running, kthreads->running | BIT_ULL(index));
	/* It is to linger even if the cycle that it came for is over. */
	WRITE_ONCE(heap->cycle.driven_jiffies, jiffies);
	spin_unlock(&heap->lock);
	wake_up_process(task);
	/* Joining a cgroup takes tens of milliseconds, which no cycle should wait for. */
	gch_owner_poke(heap, 0);
	return 0;
}

/* Make sure that the threads of @set are running. Gives up at the first that cannot. */
static int start(struct gch_heap *heap, u64 set, bool dire)
{
	struct gch_kthreads *kthreads = &heap->kthreads;
	int err = 0;

	if (!(set & ~READ_ONCE(kthreads->running)))
		return 0;
	/* Threads are made by an ordinary one, which real-time threads may be starving. */
	if (current->policy == SCHED_FIFO || current->policy == SCHED_RR ||
	    current->policy == SCHED_DEADLINE) {
		if (set & ~atomic64_fetch_or(set, &kthreads->wanted))
			gch_owner_poke(heap, 0);
		return -EAGAIN;
	}

	if (mutex_lock_killable(&kthreads->lock))
		return -EINTR;
	for (; set && !err; set &= set - 1)
		if (!gch_kthread_running(heap, __ffs64(set)))
			err = start_one(heap, __ffs64(set), dire);
	mutex_unlock(&kthreads->lock);
	return err;
}

/* @dire: the caller cannot drive the cycle itself, so the quota is to give way. */
int gch_kthreads_start_coordinator(struct gch_heap *heap, bool dire)
{
	return start(heap, BIT_ULL(GCH_COORDINATOR), dire);
}

/* A cycle does without any that cannot start. */
void gch_kthreads_start_helpers(struct gch_heap *heap)
{
	unsigned int workers = min(READ_ONCE(heap->owner.nr_cpus), GCH_MAX_WORKERS);

	start(heap, GENMASK_ULL(GCH_WORKER_1 + workers - 2, GCH_SWEEPER), false);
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
void gch_kthreads_lend(struct gch_heap *heap, unsigned long duration)
{
	unsigned int priority = current->policy == SCHED_DEADLINE ? MAX_RT_PRIO - 1 :
								    current->rt_priority;
	struct gch_kthreads *kthreads = &heap->kthreads;

	if (likely(!priority) || rlimit(RLIMIT_RTTIME) != RLIM_INFINITY)
		return;
	if (!READ_ONCE(kthreads->lent) ||
	    time_before(READ_ONCE(kthreads->lent_until), jiffies + duration))
		WRITE_ONCE(kthreads->lent_until, jiffies + duration);
	if (priority > READ_ONCE(kthreads->lent))
		WRITE_ONCE(kthreads->lent, priority);
	for_each_running(heap, raise_priority, &priority);
}

static void drop_priority(struct task_struct *task, void *unused)
{
	if (READ_ONCE(task->rt_priority))
		set_priority(task, 0);
}

/* Take a lent priority back, if it is due. */
void gch_kthreads_repay(struct gch_heap *heap)
{
	struct gch_kthreads *kthreads = &heap->kthreads;

	if (!READ_ONCE(kthreads->lent) || time_before(jiffies, READ_ONCE(kthreads->lent_until)))
		return;
	WRITE_ONCE(kthreads->lent, 0);
	for_each_running(heap, drop_priority, NULL);
}

struct placement {
	struct gch_heap *heap;
	struct task_struct *owner;
	cpumask_var_t cpus;
	bool frozen;
	bool left;
};

static void place(struct task_struct *task, void *data)
{
	struct placement *placement = data;

	if (gch_dead(placement->heap))
		return;
	if (placement->frozen)
		placement->left |= gch_cgroup_leave(task);
	else
		gch_cgroup_join(task, placement->owner);
	if (!cpumask_equal(&task->cpus_mask, placement->cpus))
		set_cpus_allowed_ptr(task, placement->cpus);
	set_user_nice(task, task_nice(placement->owner));
	/* A loan and its repayment may have crossed. */
	if (!READ_ONCE(placement->heap->kthreads.lent))
		drop_priority(task, NULL);
}

/* Returns whether any had retired. */
static bool reap_retired(struct gch_heap *heap)
{
	unsigned int index;
	bool found = false;

	mutex_lock(&heap->kthreads.lock);
	for (index = 0; index < GCH_MAX_KTHREADS; index++) {
		if (gch_kthread_running(heap, index))
			continue;
		found |= !!heap->kthreads.threads[index].task;
		reap(heap, index);
	}
	mutex_unlock(&heap->kthreads.lock);
	return found;
}

/*
 * For the monitor: reap and start threads, and give them the cgroups, CPUs and nice
 * value of the owner. They would keep a cgroup from freezing, so they wait outside.
 */
void gch_kthreads_tend(struct gch_heap *heap, struct task_struct *owner)
{
	struct placement placement = { heap, owner, .frozen = READ_ONCE(heap->owner.frozen) };

	placement.left = reap_retired(heap) && placement.frozen;
	start(heap, atomic64_xchg(&heap->kthreads.wanted, 0), false);
	gch_kthreads_repay(heap);

	if (READ_ONCE(heap->kthreads.running) && alloc_cpumask_var(&placement.cpus, GFP_KERNEL)) {
		mutex_lock(&heap->owner.lock);
		cpumask_copy(placement.cpus, heap->owner.cpus);
		mutex_unlock(&heap->owner.lock);
		for_each_running(heap, place, &placement);
		free_cpumask_var(placement.cpus);
	}
	if (placement.left)
		gch_cgroup_recount(owner);
}

static void interrupt(struct task_struct *task, void *unused)
{
	send_sig(SIGKILL, task, 1);
}

void gch_kthreads_interrupt(struct gch_heap *heap)
{
	for_each_running(heap, interrupt, NULL);
}

/* The heap is dead, so once we have the lock no thread can be added. */
void gch_kthreads_stop(struct gch_heap *heap)
{
	unsigned int index;

	mutex_lock(&heap->kthreads.lock);
	for (index = 0; index < GCH_MAX_KTHREADS; index++)
		reap(heap, index);
	mutex_unlock(&heap->kthreads.lock);
}

/* Those that retired have given their share back already. */
void gch_kthreads_destroy(struct gch_heap *heap)
{
	gch_quota_put_kthreads(heap->quota, hweight64(heap->kthreads.running));
}
