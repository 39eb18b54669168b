// SPDX-License-Identifier: MIT
/*
 * Scanning the threads' roots. A handler may have little stack, so the driver does it for
 * all, within the pause.
 */
#include "threads.h"

static void scan_thread(struct gch_host *host, struct gch_marker *marker, struct gch_task *task)
{
	unsigned long registers = (unsigned long)&task->registers;

	gce_self->scanning = task->fake_stack;
	if (task->frame_end)
		gch_port_scan(marker, task->frame_start, task->frame_end);
	else
		gch_port_scan(marker, registers, registers + sizeof(task->registers));
	gch_stack_scan(host->roots, marker, &task->context);
	gce_self->scanning = NULL;
}

/* A thread that is held stays so, and keeps its place in the list. */
static void scan_threads(struct gch_host *host, struct gch_marker *marker)
{
	struct gch_task *task;

	gce_acquire(&gce_world.lock);
	gce_for_each_task(task) {
		if (!task->held || task == gce_world.exempt)
			continue;
		gce_release(&gce_world.lock);
		scan_thread(host, marker, task);
		gce_acquire(&gce_world.lock);
	}
	gce_release(&gce_world.lock);
}

void gch_port_want_scans(struct gch_host *host)
{
	gce_task_hold();
	gch_mark_job(host->mark, scan_threads, host);
}

void gch_port_scan_threads(struct gch_host *host, struct gch_marker *marker)
{
}

bool gch_port_wait_scans(struct gch_host *host, u64 ns)
{
	return true;
}
