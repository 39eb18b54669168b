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
#include "host.h"
#include "mm/victim.h"

/* The killer itself waits for a victim no longer than this. */
#define TIMEOUT (2 * HZ)

static void reap_own_heap(struct callback_head *work)
{
	struct gch_host *host = container_of(work, struct gch_host, reaper.last_work);
	unsigned long deadline = jiffies + TIMEOUT;

	/* The killer has yet to deal with others who share the memory, and may spare it. */
	while (!gch_doomed(host) && time_before(jiffies, deadline))
		schedule_timeout_uninterruptible(1);
	if (gch_doomed(host)) {
		if (gch_host_use(host)) {
			gch_port_kill(host);
			gch_host_unuse(host);
		}
		if (gch_host_dead(host))
			gch_reap(host, TIMEOUT);
	}
	mmput(host->mm);
	gch_host_put(host);
}

/* The task cannot let go of its address space meanwhile. Must not sleep. */
static void condemn(struct task_struct *task)
{
	struct gch_host *host = task->flags & PF_KTHREAD ? NULL : gch_host_condemn(task->mm);

	if (!host)
		return;
	/* If the task is on its way out already, the work runs after it has let go. */
	mmget(host->mm);
	init_task_work(&host->reaper.last_work, reap_own_heap);
	gch_task_work_add_unless(task, &host->reaper.last_work, 0);
}

int gch_victim_module_init(void)
{
	return gch_watch_victims(condemn);
}

void gch_victim_module_exit(void)
{
	gch_unwatch_victims();
}
