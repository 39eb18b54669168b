/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's types and primitives for the core; core/port.h says what each must do.
 */
#ifndef GCH_PORT_TYPES_H
#define GCH_PORT_TYPES_H

#include <linux/bitops.h>
#include <linux/hrtimer.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/nospec.h>
#include <linux/sched/signal.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#include <linux/wait.h>
#include <linux/xarray.h>

#include "arch/load.h"

struct gch_host;

#define GCH_ERESTART ERESTARTNOINTR

#define gch_relax cond_resched
#define gch_pin preempt_disable
#define gch_unpin preempt_enable
#define gch_count_ones hweight_long
#define gch_mul_div mul_u64_u64_div_u64
#define gch_clear_page clear_page

#define gch_lock_t spinlock_t
#define gch_lock_init spin_lock_init
#define gch_lock spin_lock
#define gch_unlock spin_unlock
#define gch_lock_relax cond_resched_lock
#define gch_assert_locked lockdep_assert_held

#define gch_mutex_t struct mutex
#define gch_mutex_init mutex_init
#define gch_mutex_lock mutex_lock
#define gch_mutex_lock_or_die mutex_lock_killable
#define gch_mutex_unlock mutex_unlock
#define gch_mutex_assert_locked lockdep_assert_held

#define gch_counter_t atomic_long_t
#define gch_counter_read atomic_long_read
#define gch_counter_add(counter, change) atomic_long_add_return(change, counter)

#define gch_table_t struct xarray

/**
 * struct gch_event - Something to wait for
 * @queue: Those who do.
 * @dead: Whether its heap is.
 * @next: Another event of that heap. Its death wakes them all. This and @dead never change.
 */
struct gch_event {
	wait_queue_head_t queue;
	const bool *dead;
	struct gch_event *next;
};

#define gch_event_t struct gch_event

void gch_event_init(struct gch_event *event, struct gch_host *host);

static inline void gch_event_wake(struct gch_event *event)
{
	if (wq_has_sleeper(&event->queue))
		wake_up(&event->queue);
}

static inline void gch_event_wake_all(struct gch_event *event)
{
	if (wq_has_sleeper(&event->queue))
		wake_up_all(&event->queue);
}

/* For a thread that waits on another of its process, which system sleep may freeze first. */
#define GCH_TASK_PATIENT (TASK_KILLABLE | TASK_FREEZABLE)

/* A kernel thread gets no signal but SIGKILL, and is not to count towards the load. */
static inline unsigned int gch_wait_state(enum gch_wait how)
{
	return how == GCH_WAIT_QUIETLY && !(current->flags & PF_KTHREAD) ? GCH_TASK_PATIENT :
									   TASK_INTERRUPTIBLE;
}

#define gch_event_wait(event, condition, how, ns)                                                \
	({                                                                                       \
		struct gch_event *__event = (event);                                             \
		ktime_t __timeout = min_t(u64, ns, KTIME_MAX);                                   \
		int __err = 0;                                                                   \
		if ((how) == GCH_WAIT_IN_TURN)                                                   \
			__err = wait_event_interruptible_exclusive(                              \
				__event->queue, (condition) || READ_ONCE(*__event->dead));       \
		else if (!(condition))                                                           \
			__err = __wait_event_hrtimeout(__event->queue,                           \
						       (condition) || READ_ONCE(*__event->dead), \
						       __timeout, gch_wait_state(how));          \
		__err == -ERESTARTSYS ? -EINTR : __err;                                          \
	})

#endif /* GCH_PORT_TYPES_H */
