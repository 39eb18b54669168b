// SPDX-License-Identifier: GPL-2.0
/*
 * Reaping: freeing the objects of a heap that nobody will use again, at once.
 *
 * The OOM killer takes a process's memory to be free when it is unmapped, and its
 * own reaper leaves our pages alone. A teardown comes later, and waits for kernel
 * threads that may themselves be waiting for memory. Reaping waits for none of
 * that, and anybody may do it: the teardown, a victim (victim.c), or whoever is
 * short of memory (shrinker.c).
 *
 * These read or write the pages of spans, and are kept off as follows:
 *
 * - Requests. A dead heap takes no new ones, and the rest must have returned.
 * - Markers. The queue is sealed, and each must have ended, or be away in a fault
 *   on a root. That one comes back to no work, and to pages that read as zero.
 * - Faults, forks and poisoning. They look at share.reaped, under a lock.
 */
#include <linux/delay.h>
#include <linux/sched/coredump.h>
#include <linux/sched/mm.h>

#include "host.h"
#include "mm/backing.h"
#include "mm/reap.h"

/* What reaping waits for takes a slice of marking, as a rule. */
#define MIN_POLL_US 50UL
#define MAX_POLL_US 10000UL

/* Keep the address space for a kernel thread, unless the heap is doomed. */
bool gch_reap_borrow_mm(struct gch_host *host)
{
	struct gch_reaper *reaper = &host->reaper;
	bool borrowed;

	if (gch_doomed(host))
		return false;
	spin_lock(&reaper->lock);
	borrowed = mmget_not_zero(host->mm);
	reaper->borrowers += borrowed;
	spin_unlock(&reaper->lock);
	return borrowed;
}

void gch_reap_return_mm(struct gch_host *host)
{
	spin_lock(&host->reaper.lock);
	host->reaper.borrowers--;
	/* The last reference unmaps the heap, and the teardown waits for us. */
	mmput_async(host->mm);
	spin_unlock(&host->reaper.lock);
}

/*
 * Whether the heap is unmapped, or all who share its address space have exited or
 * been killed for their memory. A heap that is merely dead can still be read.
 */
bool gch_doomed(struct gch_host *host)
{
	struct gch_reaper *reaper = &host->reaper;
	bool deserted;

	if (READ_ONCE(reaper->unmapped) || test_bit(MMF_OOM_REAP_QUEUED, &host->mm->flags))
		return true;
	spin_lock(&reaper->lock);
	deserted = atomic_read(&host->mm->mm_users) <= reaper->borrowers;
	spin_unlock(&reaper->lock);
	return deserted;
}

bool gch_reaped(const struct gch_host *host)
{
	/* Pairs with try_reap(). */
	return smp_load_acquire(&host->reaper.done);
}

static bool requests_are_over(struct gch_host *host)
{
	unsigned int users;

	smp_mb(); /* the heap's death before its users; pairs with gch_host_use() */
	users = refcount_read(&host->users);
	smp_mb(); /* pairs with the release in gch_host_unuse() */
	return !users || (users == 1 && !READ_ONCE(host->reaper.unmapped));
}

static bool try_reap(struct gch_host *host)
{
	struct gch_backing *backing = &host->memory->backing;

	/* The lock's holder may be the one who is short of memory. */
	if (requests_are_over(host) && mutex_trylock(&backing->lock)) {
		if (!host->share.reaped && gch_queue_seal(&host->mark->queue)) {
			gch_backing_reap(host, !READ_ONCE(host->reaper.unmapped));
			/* Pairs with gch_reaped(). */
			smp_store_release(&host->reaper.done, true);
		}
		mutex_unlock(&backing->lock);
	}
	return gch_reaped(host);
}

/**
 * gch_reap() - Free the pages of a heap's objects, and its idle ones
 * @host: A heap that is dead, and doomed or unused. Only its structure need be held.
 * @timeout: How many jiffies to wait for what is in the way, or MAX_SCHEDULE_TIMEOUT.
 *
 * Return: whether they are free.
 */
bool gch_reap(struct gch_host *host, long timeout)
{
	unsigned long start = jiffies, delay_us = MIN_POLL_US;

	while (!try_reap(host)) {
		if (jiffies - start >= timeout)
			return false;
		usleep_range(delay_us, 2 * delay_us);
		delay_us = min(2 * delay_us, MAX_POLL_US);
	}
	return true;
}
