// SPDX-License-Identifier: GPL-2.0
/*
 * Replacing a heap's areas with like ones. The frames are ours, so nothing is lost.
 *
 * A child's areas belong to its parent's file, whose page tables are cleaned and unmapped
 * as one, until it replaces them. And the kernel never joins areas such as ours, so a
 * program that protects one page after another would run out of them.
 */
#include <linux/file.h>
#include <linux/mman.h>
#include <linux/slab.h>

#include "compat.h"
#include "host.h"
#include "mm/remap.h"

/* Each one reclaims, so a process that gets no area from these is out of memory. */
#define MAP_ATTEMPTS 4
/* Areas are joined whenever there are this many more. */
#define SLACK 4096

/* Adjacent areas that are alike. */
struct stretch {
	unsigned long start;
	unsigned long end;
	vm_flags_t flags;
};

/* Move on to the next stretch that is not one area of the heap's own file. */
static bool next_stretch(struct gch_host *host, struct stretch *stretch)
{
	struct vm_area_struct *vma = gch_areas_next(host, stretch->end);
	bool wanted = false;

	while (vma && !wanted) {
		*stretch = (struct stretch){ vma->vm_start, vma->vm_end,
					     vma->vm_flags & GCH_AREA_CHOICES };
		wanted = vma->vm_file != host->areas.file;
		while ((vma = gch_areas_next(host, stretch->end)) &&
		       vma->vm_start == stretch->end &&
		       (vma->vm_flags & GCH_AREA_CHOICES) == stretch->flags) {
			stretch->end = vma->vm_end;
			wanted = true;
		}
		cond_resched();
	}
	return wanted;
}

/*
 * An mmap() that runs out of memory may have unmapped the old areas already, so try to
 * fill that hole, if it is one. The process has these permissions, so it is not asked
 * for them again.
 */
static int replace(struct gch_host *host, const struct stretch *stretch)
{
	unsigned long placement = MAP_FIXED;
	unsigned int attempt = 0;
	int err;

	gch_dirty_losing(host);
	do {
		err = gch_areas_map(host, stretch->start, stretch->end, PROT_NONE, placement,
				    stretch->flags);
		placement = MAP_FIXED_NOREPLACE;
	} while (err == -ENOMEM && ++attempt < MAP_ATTEMPTS);
	gch_dirty_lost(host);
	return err == -EEXIST ? -ENOMEM : err;
}

static int replace_all(struct gch_host *host)
{
	struct gch_areas *areas = &host->areas;
	struct stretch stretch = {};
	int err = 0;

	if (mmap_write_lock_killable(host->mm))
		return -EINTR;
	while (!err && next_stretch(host, &stretch)) {
		/* The heap is not to die in between. */
		areas->count++;
		areas->replacing = true;
		mmap_write_unlock(host->mm);
		err = replace(host, &stretch);
		mmap_write_lock(host->mm);
		areas->replacing = false;
		gch_areas_put(host);
	}
	areas->count_when_tidy = areas->count;
	if (!areas->count)
		err = -ENXIO;
	mmap_write_unlock(host->mm);
	return err;
}

/* Leave the fewest areas, all of the heap's own file. For a thread that is using the heap. */
int gch_remap(struct gch_host *host)
{
	int err;

	if (mutex_lock_killable(&host->areas.lock))
		return -EINTR;
	err = replace_all(host);
	mutex_unlock(&host->areas.lock);
	return err;
}

/**
 * struct chore - What a thread does on its way out of a call that changes an area
 * @work: Runs it.
 * @file: The heap's. Its release comes after @work, and so keeps the module.
 * @tidy: It is to join the areas, and not only wait for another who is.
 */
struct chore {
	struct callback_head work;
	struct file *file;
	bool tidy;
};

static void do_chore(struct callback_head *work)
{
	struct chore *chore = container_of(work, struct chore, work);
	struct gch_host *host = chore->file->private_data;

	if (gch_task_work_give_way(work))
		return;
	if (current->mm == host->mm && gch_host_use(host)) {
		if (chore->tidy)
			gch_remap(host);
		else if (!mutex_lock_killable(&host->areas.lock))
			mutex_unlock(&host->areas.lock);
		gch_host_unuse(host);
	}
	if (chore->tidy)
		WRITE_ONCE(host->areas.tidy_queued, false);
	fput(chore->file);
	kfree(chore);
}

static bool queue_chore(struct gch_host *host, bool tidy)
{
	struct chore *chore = kmalloc(sizeof(*chore), GFP_KERNEL_ACCOUNT);

	if (!chore)
		return false;
	chore->file = get_file(host->areas.file);
	chore->tidy = tidy;
	init_task_work(&chore->work, do_chore);
	/* Only an exiting thread refuses. */
	gch_task_work_add(current, &chore->work);
	return true;
}

/*
 * An area is to be split or protected, under the mmap write lock. A replacement would undo
 * that, so the call is then made again after it.
 */
int gch_remap_before_change(struct gch_host *host)
{
	struct gch_areas *areas = &host->areas;

	if (current->mm != host->mm || current->flags & (PF_KTHREAD | GCH_PF_USER_WORKER) ||
	    READ_ONCE(areas->mapper) == current)
		return 0;
	if (areas->replacing)
		return queue_chore(host, false) ? restart_syscall() : -ENOMEM;
	if (areas->count > areas->count_when_tidy + SLACK && !READ_ONCE(areas->tidy_queued))
		WRITE_ONCE(areas->tidy_queued, queue_chore(host, true));
	return 0;
}
