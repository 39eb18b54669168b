// SPDX-License-Identifier: GPL-2.0
/*
 * Chores: work on a heap's areas, which one of the process's threads does before it next
 * runs the program. It holds no lock then, and if it has to wait, so does nobody else.
 */
#include <linux/file.h>
#include <linux/slab.h>

#include "compat.h"
#include "host.h"
#include "mm/chore.h"

/**
 * struct chore - One that is queued
 * @work: Runs it.
 * @file: The heap's. Its release comes after @work, and so keeps the module.
 * @function: Does it, unless the heap has died or the thread has left its address space.
 */
struct chore {
	struct callback_head work;
	struct file *file;
	gch_chore_fn function;
};

static void run(struct callback_head *work)
{
	struct chore *chore = container_of(work, struct chore, work);
	struct gch_host *host = chore->file->private_data;

	if (gch_task_work_give_way(work))
		return;
	if (current->mm == host->mm && gch_host_use(host)) {
		chore->function(host);
		gch_host_unuse(host);
	}
	fput(chore->file);
	kfree(chore);
}

/* For a caller that keeps the heap. Returns false if memory is short, or @task is exiting. */
bool gch_chore_queue(struct gch_host *host, struct task_struct *task, gch_chore_fn function)
{
	struct chore *chore = kmalloc(sizeof(*chore), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (!chore)
		return false;
	chore->file = get_file(host->areas.file);
	chore->function = function;
	init_task_work(&chore->work, run);
	if (gch_task_work_add(task, &chore->work))
		return true;
	fput(chore->file);
	kfree(chore);
	return false;
}
