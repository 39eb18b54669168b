// SPDX-License-Identifier: GPL-2.0
/*
 * Replacing a heap's areas with like ones. The frames are ours, so nothing is lost.
 *
 * A child's areas belong to its parent's file, whose page tables are cleaned and unmapped
 * as one, until it replaces them. And the kernel never joins areas such as ours, so a
 * program that protects one page after another would run out of them.
 */
#include <linux/mman.h>

#include "compat.h"
#include "host.h"
#include "mm/chore.h"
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

static void tidy(struct gch_host *host)
{
	gch_remap(host);
}

static void wait_for_replacement(struct gch_host *host)
{
	if (!mutex_lock_killable(&host->areas.lock))
		mutex_unlock(&host->areas.lock);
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
		return gch_chore_queue(host, current, wait_for_replacement) ? restart_syscall() :
									      -ENOMEM;
	if (areas->count > areas->count_when_tidy + SLACK && gch_chore_queue(host, current, tidy))
		areas->count_when_tidy = areas->count;
	return 0;
}
