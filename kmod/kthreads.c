// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's kernel threads: starting them when they are first needed, keeping
 * them in the owner's cgroups and on its CPUs, and stopping them.
 *
 * They sleep interruptibly, and the heap's death sends each a SIGKILL. That ends
 * our own waits and also those in the fault path, which kthread_stop() does not.
 */
#include <linux/kthread.h>
#include <linux/oom.h>
#include <linux/sched/mm.h>

#include "cgroup.h"
#include "heap.h"
#include "quota.h"
#include "worker.h"

/* Charge the calling kernel thread's allocations to the owner's memory cgroup. */
void gch_kthread_follow_memcg(struct gch_heap *heap)
{
	struct gch_owner *owner = &heap->owner;

	if (current->active_memcg == READ_ONCE(owner->memcg))
		return;
	mutex_lock(&owner->lock);
	if (owner->memcg)
		css_get(&owner->memcg->css);
	mem_cgroup_put(set_active_memcg(owner->memcg));
	mutex_unlock(&owner->lock);
}

static int thread_main(void *data)
{
	struct gch_kthread *thread = data;
	struct gch_heap *heap = thread->heap;
	unsigned int index = thread - heap->kthreads.threads;

	allow_kernel_signal(SIGKILL);
	/* Pairs with gch_heap_kill(): we get its signal, or see that the heap is dead. */
	smp_mb();

	if (index == GCH_COORDINATOR)
		gch_coordinator(heap);
	else if (index == GCH_SWEEPER)
		gch_sweeper(heap);
	else if (index == GCH_SCAVENGER)
		gch_scavenger(heap);
	else
		gch_worker(heap, index - GCH_WORKER_1 + 1);

	mem_cgroup_put(set_active_memcg(NULL));
	return 0;
}

static int start_next(struct gch_heap *heap)
{
	static const char *const jobs[] = { "cycle", "sweep", "scav", "mark" };
	struct gch_kthreads *kthreads = &heap->kthreads;
	unsigned int index = kthreads->count;
	struct gch_kthread *thread = &kthreads->threads[index];
	struct task_struct *task;

	if (gch_dead(heap))
		return -ENXIO;
	if (index == GCH_COORDINATOR && gch_history_reserve(heap))
		return -ENOMEM;
	if (!gch_quota_get_kthread(heap->quota))
		return -EAGAIN;

	thread->heap = heap;
	task = kthread_create(thread_main, thread, "gcheap-%s/%d",
			      jobs[min_t(unsigned int, index, GCH_WORKER_1)],
			      pid_nr(heap->owner.tgid));
	if (IS_ERR(task)) {
		gch_quota_put_kthreads(heap->quota, 1);
		return PTR_ERR(task);
	}
	/* memory.oom.group would kill it, as it is in the cgroup and borrows an mm. */
	task->signal->oom_score_adj = OOM_SCORE_ADJ_MIN;
	thread->task = get_task_struct(task);
	/* Pairs with started(). */
	smp_store_release(&kthreads->count, index + 1);
	wake_up_process(task);
	return 0;
}

static unsigned int started(const struct gch_heap *heap)
{
	/* Pairs with start_next(). */
	return smp_load_acquire(&heap->kthreads.count);
}

/* Make sure that the first @count threads are running. */
int gch_kthreads_start(struct gch_heap *heap, unsigned int count)
{
	struct gch_kthreads *kthreads = &heap->kthreads;
	unsigned int before = started(heap);
	int err = 0;

	if (before >= count)
		return 0;
	mutex_lock(&kthreads->lock);
	while (!err && kthreads->count < count)
		err = start_next(heap);
	/* Joining a cgroup takes tens of milliseconds, which no cycle should wait for. */
	if (kthreads->count > before)
		gch_owner_poke(heap, 0);
	mutex_unlock(&kthreads->lock);
	return err;
}

/*
 * Give the threads the cgroups, CPUs and priority of the owner. They would keep
 * a cgroup from freezing, so they wait outside meanwhile. For the monitor.
 */
void gch_kthreads_place(struct gch_heap *heap, struct task_struct *owner)
{
	unsigned int i, count = started(heap);
	bool frozen = READ_ONCE(heap->owner.frozen), left = false;
	cpumask_var_t cpus;

	if (!count || !alloc_cpumask_var(&cpus, GFP_KERNEL))
		return;
	mutex_lock(&heap->owner.lock);
	cpumask_copy(cpus, heap->owner.cpus);
	mutex_unlock(&heap->owner.lock);

	for (i = 0; i < count && !gch_dead(heap); i++) {
		struct task_struct *task = heap->kthreads.threads[i].task;

		if (frozen)
			left |= gch_cgroup_leave(task);
		else
			gch_cgroup_join(task, owner);
		if (!cpumask_equal(&task->cpus_mask, cpus))
			set_cpus_allowed_ptr(task, cpus);
		set_user_nice(task, task_nice(owner));
	}
	free_cpumask_var(cpus);
	if (left)
		gch_cgroup_recount(owner);
}

void gch_kthreads_interrupt(struct gch_heap *heap)
{
	unsigned int i, count = started(heap);

	for (i = 0; i < count; i++)
		send_sig(SIGKILL, heap->kthreads.threads[i].task, 1);
}

/* The heap is dead, so once we have had the lock no thread can be added. */
void gch_kthreads_stop(struct gch_heap *heap)
{
	unsigned int i;

	mutex_lock(&heap->kthreads.lock);
	mutex_unlock(&heap->kthreads.lock);
	for (i = 0; i < heap->kthreads.count; i++)
		kthread_stop(heap->kthreads.threads[i].task);
}

/* After the monitor, which may still be looking at the tasks, has been stopped. */
void gch_kthreads_destroy(struct gch_heap *heap)
{
	unsigned int i;

	for (i = 0; i < heap->kthreads.count; i++)
		put_task_struct(heap->kthreads.threads[i].task);
	gch_quota_put_kthreads(heap->quota, heap->kthreads.count);
}
