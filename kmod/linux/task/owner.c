// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping up with the owning process: its CPUs, its cgroup and its limits.
 *
 * Nothing tells a module when those change. We look before each cycle, as the
 * heap grows, and from a monitor, which also starts cycles for a process that
 * is asleep, does the chores of kernel threads that are missing, and notices a
 * process that has died with our threads stuck in its memory.
 */
#include <linux/sched/stat.h>

#include "cgroup.h"
#include "compat.h"
#include "heap.h"
#include "trigger.h"

/* A heap that is larger than this, or has kernel threads, is watched at that interval. */
#define WATCHED_BYTES (16 << 20)
#define MONITOR_INTERVAL HZ
/* Spans that the monitor sweeps at a time, for a heap that has no sweeper. */
#define MONITOR_SPANS 256
/* A thread that is nicer than another by more than this is in the background. */
#define RANK_MARGIN 4

static struct workqueue_struct *monitor_queue;

int gch_owner_module_init(void)
{
	monitor_queue = alloc_workqueue("gcheap", WQ_UNBOUND, 0);
	return monitor_queue ? 0 : -ENOMEM;
}

void gch_owner_module_exit(void)
{
	destroy_workqueue(monitor_queue);
}

static bool is_running_here(const struct gch_heap *heap, const struct task_struct *task)
{
	return READ_ONCE(task->mm) == heap->mm &&
	       !(READ_ONCE(task->flags) & (PF_EXITING | GCH_PF_USER_WORKER));
}

/* Whether the caller is one of the owner's threads, and not just in its address space. */
bool gch_owner_is_caller(const struct gch_heap *heap)
{
	return task_tgid(current) == heap->owner.tgid && is_running_here(heap, current);
}

/* A thread's nice value, on a scale that goes on to idle priority. */
static int rank(const struct task_struct *task)
{
	return READ_ONCE(task->policy) == SCHED_IDLE ? 2 * MAX_NICE : task_nice(task);
}

/* Whether the caller is about as sure of a CPU as any thread that might wait for it. */
bool gch_owner_in_foreground(const struct gch_heap *heap)
{
	return gch_owner_is_caller(heap) &&
	       (current->rt_priority ||
		rank(current) <= READ_ONCE(heap->owner.best_rank) + RANK_MARGIN);
}

/* One of the owner's threads, with a reference; NULL if it has exited or exec'd. */
static struct task_struct *any_thread(struct gch_heap *heap)
{
	struct task_struct *leader, *task, *found = NULL;

	rcu_read_lock();
	leader = pid_task(heap->owner.tgid, PIDTYPE_TGID);
	if (leader) {
		for_each_thread(leader, task) {
			if (is_running_here(heap, task)) {
				found = get_task_struct(task);
				break;
			}
		}
	}
	rcu_read_unlock();
	return found;
}

/* 0 unless every thread is asleep; else a value that changes if any of them runs. */
u64 gch_owner_sleep_mark(struct gch_heap *heap)
{
	struct task_struct *member = any_thread(heap), *task;
	u64 mark = 1;

	if (!member)
		return 0;
	rcu_read_lock();
	for_each_thread(member, task) {
		if (!is_running_here(heap, task))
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
static u64 survey_threads(struct gch_heap *heap, struct task_struct *member)
{
	/* A thread that exits meanwhile may be missed or counted twice, for one look. */
	u64 ns = data_race(member->signal->sum_sched_runtime);
	struct cpumask *cpus = heap->owner.cpus;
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
	WRITE_ONCE(heap->owner.best_rank, best_rank);
	cpumask_and(cpus, cpus, cpu_online_mask);
	return ns;
}

/* Tell the pacer how CPU time has been split since the last look. */
static void account_cpu(struct gch_heap *heap, u64 process_ns)
{
	const struct gcheap_stats *stats = &heap->stats;
	struct gch_owner *owner = &heap->owner;
	u64 collector_ns = gch_stats_cycle_ns(stats) + stats->scavenge_ns;
	u64 program_ns = max(gch_sub_or_zero(process_ns, stats->assist_ns), owner->program_ns);

	gch_pacer_account(&heap->pacer, collector_ns - owner->collector_ns,
			  program_ns - owner->program_ns, owner->nr_cpus);
	owner->collector_ns = collector_ns;
	owner->program_ns = program_ns;
}

/*
 * The OOM killer weighs a process by its mapped pages and its page tables. Our
 * metadata, and pages that a fork or MADV_DONTNEED has unmapped, would escape it,
 * so they are counted among the latter.
 */
static void declare(struct gch_heap *heap, long bytes)
{
	atomic_long_add(bytes - xchg(&heap->owner.declared, bytes), &heap->mm->pgtables_bytes);
}

/* Returns the memory that the heap takes, after declaring it. Does not sleep. */
u64 gch_owner_weigh(struct gch_heap *heap)
{
	u64 mapped = (u64)get_mm_counter(heap->mm, MM_FILEPAGES) << PAGE_SHIFT, backed, metadata;

	spin_lock(&heap->lock);
	backed = (u64)heap->pages.nr_backed << PAGE_SHIFT;
	metadata = gch_metadata(heap);
	spin_unlock(&heap->lock);
	/* Nobody will look at a dead heap again. */
	declare(heap, metadata + gch_sub_or_zero(backed, gch_dead(heap) ? 0 : mapped));
	return backed + metadata;
}

void gch_owner_refresh(struct gch_heap *heap)
{
	struct task_struct *task = any_thread(heap);
	struct gch_owner *owner = &heap->owner;
	u64 process_ns, memory_max, memory_high;
	struct mem_cgroup *old_memcg;
	unsigned int cpus, quota;
	bool frozen;

	if (!task)
		return;
	mutex_lock(&owner->lock);
	process_ns = survey_threads(heap, task);
	cpus = max(cpumask_weight(owner->cpus), 1U);
	quota = gch_cgroup_cpus(task);

	old_memcg = owner->memcg;
	WRITE_ONCE(owner->memcg, gch_cgroup_get_memcg(task));
	gch_shrinker_enrol(heap, owner->memcg != old_memcg);
	mem_cgroup_put(old_memcg);
	gch_cgroup_memory(owner->memcg, gch_owner_weigh(heap), &memory_max, &memory_high);

	spin_lock(&heap->lock);
	WRITE_ONCE(owner->nr_cpus, min(cpus, quota));
	WRITE_ONCE(owner->throttled, quota <= cpus);
	owner->memory_max = memory_max;
	owner->memory_high = memory_high;
	account_cpu(heap, process_ns);
	gch_settings_apply(heap);
	spin_unlock(&heap->lock);

	frozen = gch_cgroup_freezing(task);
	if (frozen != owner->frozen) {
		WRITE_ONCE(owner->frozen, frozen);
		wake_up(&heap->cycle.kick);
	}
	mutex_unlock(&owner->lock);
	put_task_struct(task);
}

/* Whether work that can wait would cost the owner nothing, here and now. */
bool gch_owner_cpu_is_spare(const struct gch_heap *heap)
{
	return single_task_running() && !READ_ONCE(heap->owner.throttled);
}

static bool is_watched(struct gch_heap *heap)
{
	u64 bytes;

	spin_lock(&heap->lock);
	bytes = ((u64)heap->pages.nr_backed << PAGE_SHIFT) + gch_metadata(heap);
	spin_unlock(&heap->lock);
	return bytes > WATCHED_BYTES || READ_ONCE(heap->kthreads.running) ||
	       READ_ONCE(heap->owner.frozen);
}

/* Stand in for the threads that are missing. Returns the jiffies until the next turn. */
static unsigned long keep_house(struct gch_heap *heap)
{
	if (!gch_kthread_running(heap, GCH_SWEEPER) && gch_sweep_some(heap, MONITOR_SPANS))
		return 1;
	return gch_kthread_running(heap, GCH_SCAVENGER) ? MAX_JIFFY_OFFSET :
							  gch_scavenge_some(heap);
}

static void monitor(struct work_struct *work)
{
	struct gch_heap *heap = container_of(work, struct gch_heap, owner.monitor.work);
	struct task_struct *task = any_thread(heap);
	unsigned long delay;

	if (!task) {
		gch_heap_kill(heap);
		return;
	}
	gch_owner_refresh(heap);
	delay = gch_trigger_poll(heap);
	gch_kthreads_tend(heap, task);
	put_task_struct(task);
	delay = min(delay, keep_house(heap));

	if (is_watched(heap))
		delay = min_t(unsigned long, delay, MONITOR_INTERVAL);
	if (delay < MAX_JIFFY_OFFSET && !gch_dead(heap))
		gch_owner_poke(heap, delay);
}

/* Have the monitor run within @delay jiffies. Does not sleep. */
void gch_owner_poke(struct gch_heap *heap, unsigned long delay)
{
	struct delayed_work *work = &heap->owner.monitor;

	/* This is only a hint, but repeated pokes must not keep putting the monitor off. */
	if (!delay || !delayed_work_pending(work) ||
	    time_after(data_race(work->timer.expires), jiffies + delay))
		mod_delayed_work(monitor_queue, work, delay);
}

/* The heap has grown by a few MiB: see that it is watched. Does not sleep. */
void gch_owner_grown(struct gch_heap *heap)
{
	if (gch_started(heap) && !READ_ONCE(heap->kthreads.running))
		gch_owner_poke(heap, 1);
}

void gch_owner_init(struct gch_heap *heap)
{
	struct gch_owner *owner = &heap->owner;

	mutex_init(&owner->lock);
	INIT_DELAYED_WORK(&owner->monitor, monitor);
	owner->nr_cpus = 1;
	owner->memory_max = U64_MAX;
	owner->memory_high = U64_MAX;
}

/* Make the calling process the owner. */
int gch_owner_adopt(struct gch_heap *heap)
{
	struct gch_owner *owner = &heap->owner;

	if (!owner->tgid && !zalloc_cpumask_var(&owner->cpus, GFP_KERNEL_ACCOUNT))
		return -ENOMEM;
	put_pid(owner->tgid);
	owner->tgid = get_task_pid(current, PIDTYPE_TGID);
	return 0;
}

void gch_owner_stop(struct gch_heap *heap)
{
	cancel_delayed_work_sync(&heap->owner.monitor);
}

/* Comes after the heap's memory has been freed, since reclaim may be waiting for that. */
void gch_owner_destroy(struct gch_heap *heap)
{
	struct gch_owner *owner = &heap->owner;

	gch_shrinker_withdraw(heap);
	declare(heap, 0);
	mem_cgroup_put(owner->memcg);
	free_cpumask_var(owner->cpus);
	put_pid(owner->tgid);
}
