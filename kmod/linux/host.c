// SPDX-License-Identifier: GPL-2.0
/*
 * What every part of the kernel's side needs of a heap: finding it, keeping it, and its death.
 */
#include <linux/file.h>
#include <linux/hashtable.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "host.h"
#include "task/quota.h"

/* Heaps by address space, the newest first. Only the OOM killer finds one that is retired. */
static DEFINE_HASHTABLE(heaps, 8);
static DEFINE_SPINLOCK(heaps_lock);

static struct workqueue_struct *monitor_queue;

int gch_host_module_init(void)
{
	monitor_queue = alloc_workqueue("gcheap", WQ_UNBOUND, 0);
	return monitor_queue ? 0 : -ENOMEM;
}

void gch_host_module_exit(void)
{
	destroy_workqueue(monitor_queue);
}

static void host_free(struct kref *ref)
{
	struct gch_host *host = container_of(ref, struct gch_host, ref);

	spin_lock(&heaps_lock);
	hash_del(&host->node);
	spin_unlock(&heaps_lock);
	gch_quota_put(host->quota);
	path_put(&host->device);
	mmdrop(host->mm);
	kfree(host);
	module_put(THIS_MODULE);
}

void gch_host_get(struct gch_host *host)
{
	kref_get(&host->ref);
}

/* May sleep. */
void gch_host_put(struct gch_host *host)
{
	kref_put(&host->ref, host_free);
}

/* The heap of @mm, with a reference; failing that, @fresh, which may be NULL. */
struct gch_host *gch_host_find_or_list(struct mm_struct *mm, struct gch_host *fresh)
{
	struct gch_host *host;

	spin_lock(&heaps_lock);
	hash_for_each_possible(heaps, host, node, (unsigned long)mm)
		if (host->mm == mm && !host->retired && kref_get_unless_zero(&host->ref))
			goto out;
	host = fresh;
	if (host)
		hash_add(heaps, &host->node, (unsigned long)mm);
out:
	spin_unlock(&heaps_lock);
	return host;
}

struct gch_host *gch_host_find(struct mm_struct *mm)
{
	return gch_host_find_or_list(mm, NULL);
}

/*
 * As gch_host_find(), but only once for each heap, which may be dead: the killer sends its
 * signal first, and a thread that is marking acts on that at once.
 */
struct gch_host *gch_host_condemn(struct mm_struct *mm)
{
	struct gch_host *host;

	spin_lock(&heaps_lock);
	hash_for_each_possible(heaps, host, node, (unsigned long)mm) {
		if (host->mm == mm && !host->reaper.condemned && kref_get_unless_zero(&host->ref)) {
			host->reaper.condemned = true;
			break;
		}
	}
	spin_unlock(&heaps_lock);
	return host;
}

/* Call @function, which must not sleep, for every heap that has started. */
void gch_host_for_each(void (*function)(struct gch_host *host))
{
	struct gch_host *host;
	unsigned int bucket;

	for (bucket = 0; bucket < HASH_SIZE(heaps); bucket++) {
		spin_lock(&heaps_lock);
		/* A heap is retired before its teardown can begin. */
		hlist_for_each_entry(host, &heaps[bucket], node)
			if (gch_host_started(host) && !host->retired)
				function(host);
		spin_unlock(&heaps_lock);
	}
}

/*
 * The OOM killer weighs a process by its mapped pages and its page tables. Our
 * metadata, and pages that a fork or MADV_DONTNEED has unmapped, would escape it,
 * so they are counted among the latter.
 */
void gch_host_declare(struct gch_host *host, long bytes)
{
	atomic_long_add(bytes - xchg(&host->owner.declared, bytes), &host->mm->pgtables_bytes);
}

/* Returns the memory that the heap takes, after declaring it. Does not sleep. */
u64 gch_host_weigh(struct gch_host *host)
{
	u64 mapped = (u64)get_mm_counter(host->mm, MM_FILEPAGES) << PAGE_SHIFT, backed, metadata;

	spin_lock(&host->ledger->lock);
	backed = gch_sub_or_zero(host->memory->pages.nr_backed, atomic_long_read(&host->nr_blank))
		 << PAGE_SHIFT;
	metadata = gch_metadata(host->memory);
	spin_unlock(&host->ledger->lock);
	/* Nobody will look at a dead heap again. */
	gch_host_declare(host,
			 metadata + gch_sub_or_zero(backed, gch_host_dead(host) ? 0 : mapped));
	return backed + metadata;
}

void gch_event_init(struct gch_event *event, struct gch_host *host)
{
	init_waitqueue_head(&event->queue);
	event->dead = &host->dead;
	event->next = host->events;
	host->events = event;
}

bool gch_port_dead(const struct gch_host *host)
{
	return gch_host_dead(host);
}

/* Does not sleep, and may be repeated, until the teardown has stopped the monitor. */
void gch_port_kill(struct gch_host *host)
{
	struct gch_event *event;

	/* Pairs with the start of a kernel thread, and of a visit by reclaim. */
	smp_store_mb(host->dead, true);
	/* Only now may the address space get another heap: a fork copies just one. */
	spin_lock(&heaps_lock);
	host->retired = true;
	spin_unlock(&heaps_lock);
	gch_host_weigh(host);
	gch_kthreads_interrupt(host);
	for (event = host->events; event; event = event->next)
		gch_event_wake_all(event);
}

bool gch_host_use(struct gch_host *host)
{
	if (gch_host_dead(host) || !refcount_inc_not_zero(&host->users))
		return false;
	/* Pairs with gch_lifetime_publish(), and with reaping, which must see this use or prevent it. */
	smp_mb__after_atomic();
	if (!gch_host_dead(host))
		return true;
	gch_host_unuse(host);
	return false;
}

/* Does not sleep. */
void gch_host_unuse(struct gch_host *host)
{
	if (refcount_dec_and_test(&host->users))
		fput(host->life);
}

void gch_port_poke(struct gch_host *host, u64 ns)
{
	unsigned long delay = DIV_ROUND_UP_ULL(ns, TICK_NSEC);
	struct delayed_work *work = &host->monitor;
	unsigned long due;

	if (!gch_host_started(host) || gch_host_dead(host))
		return;
	/* This is only a hint, but repeated pokes must not keep putting the monitor off. */
	due = data_race(work->timer.expires);
	if (!delay || !delayed_work_pending(work) || time_after(due, jiffies + delay))
		mod_delayed_work(monitor_queue, work, delay);
}
