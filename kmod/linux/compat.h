/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_COMPAT_H
#define GCH_COMPAT_H

/*
 * Differences between kernel versions, and stand-ins for what is not exported.
 */
#include <linux/kobject.h>
#include <linux/list_lru.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/task_work.h>
#include <linux/version.h>

#include "port.h"

#define GCH_KERNEL_BEFORE(major, minor) (KERNEL_VERSION(major, minor, 0) > LINUX_VERSION_CODE)

#if GCH_KERNEL_BEFORE(6, 3)
#define vm_flags_set(vma, flags) ((vma)->vm_flags |= (flags))
#define vm_flags_clear(vma, flags) ((vma)->vm_flags &= ~(flags))
#endif

static inline long gch_get_user_page(struct mm_struct *mm, unsigned long address,
				     unsigned int flags, struct page **page, int *locked)
{
#if GCH_KERNEL_BEFORE(6, 5)
	return get_user_pages_remote(mm, address, 1, flags, page, NULL, locked);
#else
	return get_user_pages_remote(mm, address, 1, flags, page, locked);
#endif
}

/* Threads that the kernel runs for a process, and that never execute its code. */
#if GCH_KERNEL_BEFORE(6, 4)
#define GCH_PF_USER_WORKER PF_IO_WORKER
#else
#define GCH_PF_USER_WORKER (PF_IO_WORKER | PF_USER_WORKER)
#endif

/*
 * vm_insert_pages(), with the pages shown in the RSS at once. Before 6.2 a task keeps
 * its count to itself until it has taken 64 faults, and the OOM killer misses them.
 */
static inline int gch_insert_pages(struct vm_area_struct *vma, unsigned long address,
				   struct page **pages, unsigned long *left)
{
	int err = vm_insert_pages(vma, address, pages, left);

#if GCH_KERNEL_BEFORE(6, 2) && defined(SPLIT_RSS_COUNTING)
	if (current->mm == vma->vm_mm) {
		atomic_long_add(current->rss_stat.count[MM_FILEPAGES],
				&vma->vm_mm->rss_stat.count[MM_FILEPAGES]);
		current->rss_stat.count[MM_FILEPAGES] = 0;
	}
#endif
	return err;
}

#if GCH_KERNEL_BEFORE(6, 8)
#define list_lru_add_obj list_lru_add
#define list_lru_del_obj list_lru_del
#endif

/* A shrinker that sleeps holds up mounts and the creation of cgroups, system-wide. */
#define GCH_SHRINKERS_SHARE_A_LOCK (GCH_KERNEL_BEFORE(6, 7))

typedef unsigned long (*gch_shrink_fn)(struct shrinker *shrinker, struct shrink_control *control);

/* A shrinker that knows of cgroups, and its list. There can be only one. */
struct shrinker *gch_shrinker_create(struct list_lru *lru, gch_shrink_fn count, gch_shrink_fn scan);
void gch_shrinker_destroy(struct shrinker *shrinker, struct list_lru *lru);

/* Whether the caller is reclaiming for an allocation of its own, if that is known. */
static inline bool gch_short_of_memory(void)
{
#ifdef CONFIG_PSI
	return current->in_memstall;
#else
	return false;
#endif
}

/* Page cache on the multi-generational LRU, which the usual lists' sizes leave out. */
static inline long gch_generations_file_pages(struct lruvec *lruvec, int zone)
{
	long pages = 0;
#ifdef CONFIG_LRU_GEN
	int generation;

	for (generation = 0; generation < MAX_NR_GENS; generation++)
		pages += READ_ONCE(lruvec->lrugen.nr_pages[generation][LRU_GEN_FILE][zone]);
#endif
	return pages;
}

/*
 * Whether there are memory cgroups, but cgroup.memory=nokmem keeps our pages out of them.
 * That flag is private; it shows in kmalloc() having no caches for charged objects.
 */
static inline bool gch_kernel_memory_uncharged(void)
{
	return !mem_cgroup_disabled() && kmalloc_caches[KMALLOC_CGROUP][PAGE_SHIFT] ==
						 kmalloc_caches[KMALLOC_NORMAL][PAGE_SHIFT];
}

static inline void gch_kernfs_set_parent(struct kernfs_node *node, struct kernfs_node *parent)
{
#if GCH_KERNEL_BEFORE(6, 15)
	node->parent = parent;
#else
	RCU_INIT_POINTER(node->__parent, parent);
#endif
}

/* Qualifies the object that kobj_type.get_ownership() takes. */
#if GCH_KERNEL_BEFORE(6, 2)
#define GCH_OWNERSHIP_CONST
#else
#define GCH_OWNERSHIP_CONST const
#endif

/*
 * Have @task run @work before it next returns to user space, or as it exits.
 * Mainline does not export task_work_add(). The caller interrupts the task's CPU.
 *
 * Return: false if the task has one of @flags. They must include PF_EXITING, unless
 * the task is known not to get past exit_mm() meanwhile.
 */
static inline bool gch_task_work_add_unless(struct task_struct *task, struct callback_head *work,
					    unsigned int flags)
{
	/* An exiting task sets its flag before it closes the list: read in reverse. */
	struct callback_head *head = smp_load_acquire(&task->task_works);

	do {
		if (READ_ONCE(task->flags) & flags)
			return false;
		work->next = head;
	} while (!try_cmpxchg(&task->task_works, &head, work));

	set_tsk_thread_flag(task, TIF_NOTIFY_RESUME);
	return true;
}

static inline bool gch_task_work_add(struct task_struct *task, struct callback_head *work)
{
	return gch_task_work_add_unless(task, work, PF_EXITING);
}

/* For a work that may sleep for ever: true if it has gone behind those that were behind it. */
static inline bool gch_task_work_give_way(struct callback_head *work)
{
	return work->next && gch_task_work_add(current, work);
}

bool gch_task_work_cancel(struct task_struct *task, struct callback_head *work);

/* Have @function called for each task that the OOM killer marks. There can be only one. */
int gch_watch_victims(void (*function)(struct task_struct *task));
void gch_unwatch_victims(void);

#endif /* GCH_COMPAT_H */
