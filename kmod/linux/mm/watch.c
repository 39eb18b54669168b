// SPDX-License-Identifier: GPL-2.0
/*
 * Watched areas: those whose write faults come to us, so that they can have shared pages
 * mapped for reading. The kernel refuses long-term pins there, so an area is watched only
 * from the first such read until the other heaps have gone.
 */
#include <linux/sched/task.h>

#include "host.h"
#include "mm/chore.h"
#include "mm/watch.h"

/*
 * Get to map shared pages in an area, under the mmap and backing locks. That needs one
 * that we can unmap them from, and a fixed heap is promised long-term pins.
 */
bool gch_watch_area(struct gch_host *host, struct vm_area_struct *vma)
{
	struct gch_areas *areas = &host->areas;

	if (!areas->growing || vma->vm_file != areas->file)
		return false;
	/* A fault that has read the plain ones is not for a shared page. */
	data_race(vma->vm_ops = &areas->ops->watched);
	if (!host->watch.on) {
		WRITE_ONCE(host->watch.on, true);
		gch_port_poke(host, GCH_SECOND);
	}
	return true;
}

/* The first run of shared pages from @end on, within one arena; false if there is none. */
static bool next_run(struct gch_host *host, unsigned long *start, unsigned long *end)
{
	unsigned long arena, bit = *end % GCH_ARENA_PAGES, arenas;

	spin_lock(&host->ledger->lock);
	arenas = host->memory->pages.nr_arenas;
	spin_unlock(&host->ledger->lock);

	for (arena = *end / GCH_ARENA_PAGES; arena < arenas; arena++, bit = 0) {
		unsigned long first = arena * GCH_ARENA_PAGES,
			      *bits = gch_page_bits(&host->memory->pages, first)->shared;

		bit = find_next_bit(bits, GCH_ARENA_PAGES, bit);
		if (bit == GCH_ARENA_PAGES)
			continue;
		*start = first + bit;
		*end = first + find_next_zero_bit(bits, GCH_ARENA_PAGES, bit);
		cond_resched();
		return true;
	}
	return false;
}

/* Whether another heap seems to have one of the pages from @end on. This is only a hint. */
static bool find_witness(struct gch_host *host, unsigned long end)
{
	unsigned long page;

	while (next_run(host, &page, &end)) {
		for (; page < end; page++) {
			struct page *frame = gch_frame_of(host, page);

			host->watch.witness = page;
			if (page_ref_count(frame) > 1 + page_mapped(frame))
				return true;
		}
	}
	return false;
}

static void review(struct gch_host *host)
{
	lockdep_assert_held(&host->memory->backing.lock);
	WRITE_ONCE(host->watch.needless, host->watch.on && !host->share.reaped &&
						 !find_witness(host, host->watch.witness) &&
						 !find_witness(host, 0));
}

/* For the monitor, which must not wait for the mmap lock: have the next request end it. */
void gch_watch_review(struct gch_host *host)
{
	if (!READ_ONCE(host->watch.on) || !mutex_trylock(&host->memory->backing.lock))
		return;
	review(host);
	mutex_unlock(&host->memory->backing.lock);
}

/*
 * Stop watching, which is always safe. For a thread of the process that is using the heap.
 * This takes the mmap lock for writing, since a fault reads an area's operations twice.
 */
void gch_watch_end(struct gch_host *host)
{
	unsigned long start, end = 0;
	struct vm_area_struct *vma;

	if (mmap_write_lock_killable(host->mm))
		return;
	mutex_lock(&host->memory->backing.lock);
	while (next_run(host, &start, &end))
		gch_areas_unmap(host, start, end - start);
	gch_areas_for_each(host, vma)
		data_race(vma->vm_ops = &host->areas.ops->plain); /* a fault may peek, and retry */
	WRITE_ONCE(host->watch.on, false);
	WRITE_ONCE(host->watch.needless, false);
	mutex_unlock(&host->memory->backing.lock);
	mmap_write_unlock(host->mm);
}

static void end_if_needless(struct gch_host *host)
{
	atomic_set(&host->watch.queued, 0);
	mutex_lock(&host->memory->backing.lock);
	review(host);
	mutex_unlock(&host->memory->backing.lock);
	if (READ_ONCE(host->watch.needless))
		gch_watch_end(host);
}

static void tell_parent(struct gch_host *parent)
{
	struct task_struct *task;

	if (!READ_ONCE(parent->watch.on) || atomic_xchg(&parent->watch.queued, 1))
		return;
	rcu_read_lock();
	task = get_task_struct(rcu_dereference(current->real_parent));
	rcu_read_unlock();
	if (READ_ONCE(task->mm) != parent->mm || READ_ONCE(task->flags) & PF_KTHREAD ||
	    !gch_chore_queue(parent, task, end_if_needless))
		atomic_set(&parent->watch.queued, 0);
	put_task_struct(task);
}

/* A heap has been reaped. The thread that forked it looks again before it hears of an exit. */
void gch_watch_leave(struct gch_host *host)
{
	struct gch_host *parent = gch_host_find(host->watch.parent_mm);

	if (!parent)
		return;
	if (gch_host_use(parent)) {
		tell_parent(parent);
		gch_host_unuse(parent);
	}
	gch_host_put(parent);
}
