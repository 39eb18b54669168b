// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping a task at a chosen call in the module, so that a test can act in a
 * window that is otherwise a few instructions wide. This is linked into the
 * "traps" variant, whose other code is the same as in any build.
 */
#include <linux/uaccess.h>

#include "trap.h"

/* A raw lock, taken with interrupts off, is released by a call that is not wrapped. */
static DEFINE_RAW_SPINLOCK(trap_lock);
static DECLARE_WAIT_QUEUE_HEAD(trap_wait);
static struct trap trap;
static unsigned int generation;
static bool sprung;
static atomic_t breaks;

/* Returns whether the call is to fail. */
static bool pass(enum trap_point point)
{
	unsigned int action, entered;
	unsigned long flags;
	bool caught;

	if (READ_ONCE(trap.point) != point)
		return false;
	raw_spin_lock_irqsave(&trap_lock, flags);
	caught = trap.point == point && (!trap.task || trap.task == current->pid) && !trap.skip--;
	action = trap.action;
	entered = generation;
	if (caught) {
		WRITE_ONCE(trap.point, TRAP_NOWHERE);
		WRITE_ONCE(sprung, true);
	}
	raw_spin_unlock_irqrestore(&trap_lock, flags);

	if (caught && action == TRAP_HOLD)
		wait_event_killable(trap_wait, READ_ONCE(generation) != entered);
	if (caught && action == TRAP_KILL)
		send_sig(SIGKILL, current, 1);
	return caught && action == TRAP_FAIL;
}

static long set(struct trap __user *user)
{
	unsigned long flags;
	struct trap new;

	if (copy_from_user(&new, user, sizeof(new)))
		return -EFAULT;
	raw_spin_lock_irqsave(&trap_lock, flags);
	trap = new;
	WRITE_ONCE(sprung, false);
	WRITE_ONCE(generation, generation + 1);
	atomic_set(&breaks, 0);
	raw_spin_unlock_irqrestore(&trap_lock, flags);
	wake_up_all(&trap_wait);
	return 0;
}

long __wrap_gch_ioctl(struct file *file, unsigned int number, unsigned long argument)
{
	if (_IOC_TYPE(number) != TRAP_IOC_TYPE)
		return __real_gch_ioctl(file, number, argument);
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;

	switch (number) {
	case TRAP_IOC_SET:
		return set((void __user *)argument);
	case TRAP_IOC_SPRUNG:
		return READ_ONCE(sprung);
	case TRAP_IOC_BREAKS:
		return atomic_read(&breaks);
	case TRAP_IOC_RECLAIM:
		return trap_reclaim((void __user *)argument);
	}
	return -ENOTTY;
}

int __wrap___cond_resched_lock(spinlock_t *lock)
{
	atomic_inc(&breaks);
	return __real___cond_resched_lock(lock);
}

void __wrap__raw_spin_unlock(raw_spinlock_t *lock)
{
	__real__raw_spin_unlock(lock);
	pass(TRAP_AFTER_SPIN_UNLOCK);
}

void __wrap_mutex_unlock(struct mutex *lock)
{
	__real_mutex_unlock(lock);
	pass(TRAP_AFTER_MUTEX_UNLOCK);
	/* Unlocking may still use a mutex that another task has had. Show KASAN that. */
	atomic_long_read(&lock->owner);
}

long __wrap_get_user_pages_remote(struct mm_struct *mm, unsigned long start, unsigned long count,
				  unsigned int flags, struct page **pages, int *locked)
{
	if (start != READ_ONCE(trap.address) || !pass(TRAP_BEFORE_GET_USER_PAGE))
		return __real_get_user_pages_remote(mm, start, count, flags, pages, locked);
	mmap_read_unlock(mm);
	*locked = 0;
	return -EFAULT;
}

void __wrap_gch_caches_reap(struct gch_caches *caches)
{
	pass(TRAP_BEFORE_CACHES_REAP);
	__real_gch_caches_reap(caches);
}

void __wrap_gch_directory_remove(struct gch_host *host)
{
	pass(TRAP_BEFORE_DIRECTORY_REMOVE);
	__real_gch_directory_remove(host);
}

bool __wrap_gch_mark_begin(struct gch_mark *mark, struct gch_marker *marker)
{
	pass(TRAP_BEFORE_MARK_BEGIN);
	return __real_gch_mark_begin(mark, marker);
}

void __wrap_gch_roots_scan(struct gch_roots *roots, struct gch_marker *marker)
{
	pass(TRAP_BEFORE_ROOTS_SCAN);
	__real_gch_roots_scan(roots, marker);
}

void __wrap_gch_scan_words(struct gch_marker *marker, const unsigned long *words, size_t count)
{
	if (count == 1 && *words == READ_ONCE(trap.address))
		pass(TRAP_BEFORE_SCAN_WORD);
	__real_gch_scan_words(marker, words, count);
}

void __wrap_gch_stats_read(struct gch_heap *heap, struct gcheap_stats *stats)
{
	pass(TRAP_BEFORE_STATS_READ);
	__real_gch_stats_read(heap, stats);
}
