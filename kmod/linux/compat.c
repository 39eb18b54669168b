// SPDX-License-Identifier: GPL-2.0
/*
 * The part of compat.h that is too long to be inline.
 */
#include <linux/pid_namespace.h>
#include <linux/slab.h>
#include <trace/events/oom.h>

#include "compat.h"

/*
 * Take back a work that has not begun to run. The task detaches its list and
 * then passes through pi_lock, so the entries stay valid while we hold that.
 * Others may push at the head meanwhile, but nobody else changes a later link.
 */
bool gch_task_work_cancel(struct task_struct *task, struct callback_head *work)
{
	struct callback_head **link = &task->task_works, *entry;
	unsigned long flags;

	raw_spin_lock_irqsave(&task->pi_lock, flags);
	while ((entry = READ_ONCE(*link))) {
		if (entry != work)
			link = &entry->next;
		else if (cmpxchg(link, work, work->next) == work)
			break;
	}
	raw_spin_unlock_irqrestore(&task->pi_lock, flags);
	return entry;
}

#ifdef CONFIG_TRACEPOINTS

/* Only a tracepoint tells of victims, and it is not exported by name. */
static struct tracepoint *victim_tracepoint;
static void (*victim_function)(struct task_struct *task);

static void probe_task(void *unused, struct task_struct *task, uid_t uid)
{
	victim_function(task);
}

static void probe_pid(void *unused, int pid)
{
	struct task_struct *task;

	rcu_read_lock();
	task = pid_task(find_pid_ns(pid, &init_pid_ns), PIDTYPE_PID);
	/* An exec can move an ID to another thread, so check that this one is marked. */
	if (task && test_tsk_thread_flag(task, TIF_MEMDIE))
		victim_function(task);
	rcu_read_unlock();
}

/* Its arguments changed in 6.9, and in the course of some stable series. */
typedef int (*pid_iterator)(void *data, int pid);
typedef int (*task_iterator)(void *data, struct task_struct *task, uid_t uid);
#define VICTIM_PROBE \
	_Generic(&__traceiter_mark_victim, pid_iterator : probe_pid, task_iterator : probe_task)

static void match_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "mark_victim"))
		victim_tracepoint = tracepoint;
}

int gch_watch_victims(void (*function)(struct task_struct *task))
{
	victim_function = function;
	for_each_kernel_tracepoint(match_tracepoint, NULL);
	if (!victim_tracepoint)
		return -ENOENT;
	return tracepoint_probe_register(victim_tracepoint, VICTIM_PROBE, NULL);
}

void gch_unwatch_victims(void)
{
	tracepoint_probe_unregister(victim_tracepoint, VICTIM_PROBE, NULL);
	tracepoint_synchronize_unregister();
}

#else

int gch_watch_victims(void (*function)(struct task_struct *task))
{
	return 0;
}

void gch_unwatch_victims(void)
{
}

#endif

#define SHRINKER_FLAGS (SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE)
/* An idle page is cheaper to get back than one of the page cache. */
#define SHRINKER_SEEKS 1

#if GCH_KERNEL_BEFORE(6, 7)

/* Registering is all that is exported, so reclaim can call before the list exists. */
static gch_shrink_fn count_when_ready;

static unsigned long count_if_ready(struct shrinker *shrinker, struct shrink_control *control)
{
	/* Pairs with gch_shrinker_create(). */
	gch_shrink_fn count = smp_load_acquire(&count_when_ready);

	return count ? count(shrinker, control) : 0;
}

struct shrinker *gch_shrinker_create(struct list_lru *lru, gch_shrink_fn count, gch_shrink_fn scan)
{
	static struct shrinker shrinker = {
		.count_objects = count_if_ready,
		.seeks = SHRINKER_SEEKS,
		.flags = SHRINKER_FLAGS,
	};

	shrinker.scan_objects = scan;
	if (register_shrinker(&shrinker, "gcheap"))
		return NULL;
	if (list_lru_init_memcg(lru, &shrinker)) {
		unregister_shrinker(&shrinker);
		return NULL;
	}
	/* Pairs with count_if_ready(). */
	smp_store_release(&count_when_ready, count);
	return &shrinker;
}

void gch_shrinker_destroy(struct shrinker *shrinker, struct list_lru *lru)
{
	unregister_shrinker(shrinker);
	list_lru_destroy(lru);
}

#else

struct shrinker *gch_shrinker_create(struct list_lru *lru, gch_shrink_fn count, gch_shrink_fn scan)
{
	struct shrinker *shrinker = shrinker_alloc(SHRINKER_FLAGS, "gcheap");

	if (!shrinker)
		return NULL;
	if (list_lru_init_memcg(lru, shrinker)) {
		shrinker_free(shrinker);
		return NULL;
	}
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = SHRINKER_SEEKS;
	shrinker_register(shrinker);
	return shrinker;
}

void gch_shrinker_destroy(struct shrinker *shrinker, struct list_lru *lru)
{
	shrinker_free(shrinker);
	list_lru_destroy(lru);
}

#endif
