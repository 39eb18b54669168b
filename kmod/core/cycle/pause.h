/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_PAUSE_H
#define GCH_PAUSE_H

#include <linux/hrtimer.h>
#include <linux/wait.h>

#include "base.h"

/* Polling, for things that do not wake us, starts fast and backs off. */
#define GCH_MIN_POLL_NS (30 * NSEC_PER_USEC)

static inline u64 gch_back_off(u64 ns)
{
	return min_t(u64, 2 * ns, 10 * NSEC_PER_MSEC);
}

/* For a thread that waits on another of its process, which system sleep may freeze first. */
#define GCH_TASK_PATIENT (TASK_KILLABLE | TASK_FREEZABLE)

/* A wait of the collector's, in whichever task. Only a fatal signal cuts it short. */
#define gch_wait_ns(queue, condition, ns)                                          \
	__wait_event_hrtimeout(queue, condition, ns_to_ktime(ns),                  \
			       (current->flags & PF_KTHREAD ? TASK_INTERRUPTIBLE : \
							      GCH_TASK_PATIENT))

struct gch_heap;

bool gch_pause_begin(struct gch_heap *heap);
bool gch_pause_insist(struct gch_heap *heap);
void gch_pause_end(struct gch_heap *heap, u64 *total_ns);
void gch_pause_put_off(struct gch_heap *heap);

#endif /* GCH_PAUSE_H */
