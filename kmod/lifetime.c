// SPDX-License-Identifier: GPL-2.0
/*
 * The life of a heap: opened, mapped, started, dead, torn down, freed.
 *
 * A heap dies when its mapping goes. That happens under the mmap lock, where
 * nothing may wait for the kernel threads, and perhaps while requests are still
 * running. So death only ends all waits, and the last user hands the teardown
 * to the release of a private file. fput() runs that in the same task once it
 * holds no locks, so as a rule the memory is back when munmap() returns, and
 * before the parent hears of an exit.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "alloc/budget.h"
#include "directory.h"
#include "heap.h"
#include "host.h"
#include "jobs.h"
#include "lifetime.h"
#include "task/monitor.h"
#include "task/quota.h"

/* The two sides of a heap. The last reference to the first frees both. */
struct instance {
	struct gch_host host;
	struct gch_heap core;
};

static struct gch_host *heap_create(struct mm_struct *mm, const struct path *device)
{
	struct gch_quota *quota = gch_quota_get();
	struct instance *instance;
	struct gch_host *host;

	if (IS_ERR(quota))
		return ERR_CAST(quota);
	instance = kzalloc(sizeof(*instance), GFP_KERNEL_ACCOUNT);
	if (!instance) {
		gch_quota_put(quota);
		return ERR_PTR(-ENOMEM);
	}

	host = &instance->host;
	__module_get(THIS_MODULE);
	kref_init(&host->ref);
	host->quota = quota;
	host->mm = mm;
	mmgrab(mm);
	host->device = *device;
	path_get(device);
	INIT_LIST_HEAD(&host->share.retired);
	spin_lock_init(&host->reaper.lock);
	gch_world_init(host);
	mutex_init(&host->owner.lock);
	gch_kthreads_init(host, gch_heap_work);
	gch_monitor_init(host);

	host->heap = &instance->core;
	host->ledger = &instance->core.ledger;
	host->memory = &instance->core.memory;
	host->mark = &instance->core.mark;
	host->roots = &instance->core.roots;
	gch_heap_init(host->heap, host);
	gch_metadata_add(host->ledger, sizeof(*host));
	return host;
}

/* The heap of an address space, with a reference. Creates it if there is none. */
struct gch_host *gch_lifetime_open(struct mm_struct *mm, const struct path *device)
{
	struct gch_host *host = gch_host_find(mm), *fresh;

	if (host)
		return host;
	fresh = heap_create(mm, device);
	if (IS_ERR(fresh))
		return fresh;
	host = gch_host_find_or_list(mm, fresh);
	if (host != fresh)
		gch_host_put(fresh);
	return host;
}

/*
 * Nothing uses the heap any more, and nothing can start to: requests need
 * a user, sysfs and reclaim are drained first, and the monitor starts no thread
 * on a dead heap. Threads with a stop pending touch only the structure itself.
 */
static int heap_teardown(struct inode *inode, struct file *file)
{
	struct gch_host *host = file->private_data;

	gch_reap(host, MAX_SCHEDULE_TIMEOUT);
	gch_watch_leave(host);
	gch_directory_remove(host);
	gch_shrinker_stop(host);
	gch_kthreads_stop(host);
	gch_monitor_stop(host);

	gch_world_destroy(host);
	gch_images_destroy(host);
	gch_heap_destroy(host->heap);
	gch_owner_destroy(host);
	gch_areas_destroy(host);

	gch_host_put(host);
	return 0;
}

static const struct file_operations life_fops = {
	.owner = THIS_MODULE,
	.release = heap_teardown,
};

/* Give the heap its addresses. On success, gch_lifetime_publish() must follow. */
int gch_lifetime_map(struct gch_host *host, unsigned long base, unsigned long size)
{
	struct file *life;
	int err;

	err = gch_heap_place(host->heap, base, size);
	if (err)
		return err;
	err = gch_areas_create(host);
	if (err)
		goto unplace;
	life = anon_inode_getfile("[gcheap]", &life_fops, host, O_RDONLY);
	if (IS_ERR(life)) {
		err = PTR_ERR(life);
		goto destroy_areas;
	}

	gch_host_get(host);
	host->life = life;
	gch_frames_init(host);
	return 0;

destroy_areas:
	gch_areas_destroy(host);
unplace:
	gch_pages_destroy(&host->memory->pages);
	return err;
}

/* The mapping becomes the heap's first user. */
void gch_lifetime_publish(struct gch_host *host)
{
	/* Whoever gets to use the heap must see it whole. */
	smp_wmb();
	refcount_set(&host->users, 1);
}

/* Each step is kept if a later one fails, so that the request can be repeated. */
static int heap_prepare(struct gch_host *host)
{
	return gch_owner_adopt(host) ?: gch_heap_start(host->heap) ?: gch_directory_add(host);
}

int gch_lifetime_start(struct gch_host *host)
{
	int err;

	if (atomic_xchg(&host->starting, 1))
		return -EBUSY;
	err = heap_prepare(host);
	if (err) {
		atomic_set_release(&host->starting, 0);
		return err;
	}

	/* Pairs with gch_host_started(). */
	smp_store_release(&host->started, true);
	gch_budget_refresh(&host->heap->alloc);
	gch_port_poke(host, 100 * GCH_MS);
	return 0;
}
