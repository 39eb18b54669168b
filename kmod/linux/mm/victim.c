// SPDX-License-Identifier: GPL-2.0
/*
 * A victim of the OOM killer reaps its own heap, before it exits.
 *
 * The killer picks no other process while a victim still has its address space.
 * After that it may, and not every caller reclaims first: a write to memory.max
 * only goes on killing. So the victim is given a task work as it is chosen.
 */
#include <linux/sched/mm.h>

#include "compat.h"
#include "heap.h"
#include "victim.h"

/* The killer itself waits for a victim no longer than this. */
#define TIMEOUT (2 * HZ)

static void reap_own_heap(struct callback_head *work)
{
	struct gch_heap *heap = container_of(work, struct gch_heap, reaper.last_work);
	unsigned long deadline = jiffies + TIMEOUT;

	/* The killer has yet to deal with others who share the memory, and may spare it. */
	while (!gch_doomed(heap) && time_before(jiffies, deadline))
		schedule_timeout_uninterruptible(1);
	if (gch_doomed(heap)) {
		if (gch_heap_use(heap)) {
			gch_heap_kill(heap);
			gch_heap_unuse(heap);
		}
		if (gch_dead(heap))
			gch_reap(heap, TIMEOUT);
	}
	mmput(heap->mm);
	gch_heap_put(heap);
}

/* The task cannot let go of its address space meanwhile. Must not sleep. */
static void condemn(struct task_struct *task)
{
	struct gch_heap *heap = task->flags & PF_KTHREAD ? NULL : gch_heap_condemn(task->mm);

	if (!heap)
		return;
	/* If the task is on its way out already, the work runs after it has let go. */
	mmget(heap->mm);
	init_task_work(&heap->reaper.last_work, reap_own_heap);
	gch_task_work_add_unless(task, &heap->reaper.last_work, 0);
}

int gch_victim_module_init(void)
{
	return gch_watch_victims(condemn);
}

void gch_victim_module_exit(void)
{
	gch_unwatch_victims();
}
