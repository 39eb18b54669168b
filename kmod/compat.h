/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_COMPAT_H
#define GCH_COMPAT_H

/*
 * Differences between kernel versions, and stand-ins for what is not exported.
 */
#include <linux/kobject.h>
#include <linux/mm.h>
#include <linux/task_work.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define vm_flags_set(vma, flags) ((vma)->vm_flags |= (flags))
#endif

static inline long gch_get_user_page(struct mm_struct *mm, unsigned long address,
				     unsigned int flags, struct page **page, int *locked)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 5, 0)
	return get_user_pages_remote(mm, address, 1, flags, page, NULL, locked);
#else
	return get_user_pages_remote(mm, address, 1, flags, page, locked);
#endif
}

/* Qualifies the object that kobj_type.get_ownership() takes. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define GCH_OWNERSHIP_CONST
#else
#define GCH_OWNERSHIP_CONST const
#endif

/*
 * Have @task run @work before it next returns to user space, or as it exits.
 * Mainline does not export task_work_add(). The caller interrupts the task's
 * CPU, and cannot take the work back.
 *
 * Return: false if the task is exiting.
 */
static inline bool gch_task_work_add(struct task_struct *task, struct callback_head *work)
{
	/* An exiting task sets its flag before it closes the list: read in reverse. */
	struct callback_head *head = smp_load_acquire(&task->task_works);

	do {
		if (READ_ONCE(task->flags) & PF_EXITING)
			return false;
		work->next = head;
	} while (!try_cmpxchg(&task->task_works, &head, work));

	set_tsk_thread_flag(task, TIF_NOTIFY_RESUME);
	return true;
}

#endif /* GCH_COMPAT_H */
