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
#include <linux/hashtable.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/sizes.h>

#include "directory.h"
#include "grow.h"
#include "heap.h"
#include "quota.h"

/* Heaps that are not dead, by address space. */
static DEFINE_HASHTABLE(heaps, 8);
static DEFINE_SPINLOCK(heaps_lock);

static struct gch_heap *heap_create(struct mm_struct *mm, const struct path *device)
{
	struct gch_quota *quota = gch_quota_get();
	struct gch_heap *heap;

	if (IS_ERR(quota))
		return ERR_CAST(quota);
	heap = kzalloc(sizeof(*heap), GFP_KERNEL_ACCOUNT);
	if (!heap) {
		gch_quota_put(quota);
		return ERR_PTR(-ENOMEM);
	}

	__module_get(THIS_MODULE);
	kref_init(&heap->ref);
	heap->quota = quota;
	heap->mm = mm;
	mmgrab(mm);
	heap->device = *device;
	path_get(device);
	address_space_init_once(&heap->mapping);
	heap->mapping.host = d_inode(device->dentry);
	heap->mapping.a_ops = &empty_aops;
	mutex_init(&heap->kthreads.lock);
	spin_lock_init(&heap->lock);
	spin_lock_init(&heap->reaper.lock);

	gch_backing_init(heap);
	gch_centrals_init(heap);
	gch_caches_init(heap);
	gch_layouts_init(heap);
	gch_cycle_init(heap);
	gch_mark_init(heap);
	gch_upcall_init(heap);
	gch_sweep_init(heap);
	gch_scavenge_init(heap);
	gch_world_init(heap);
	gch_roots_init(heap);
	gch_finalizers_init(heap);
	gch_links_init(heap);
	gch_owner_init(heap);
	gch_settings_init(heap);
	return heap;
}

static void heap_unlist(struct gch_heap *heap)
{
	spin_lock(&heaps_lock);
	hash_del(&heap->node);
	spin_unlock(&heaps_lock);
}

static void heap_free(struct kref *ref)
{
	struct gch_heap *heap = container_of(ref, struct gch_heap, ref);

	heap_unlist(heap);
	gch_quota_put(heap->quota);
	path_put(&heap->device);
	mmdrop(heap->mm);
	kfree(heap);
	module_put(THIS_MODULE);
}

void gch_heap_get(struct gch_heap *heap)
{
	kref_get(&heap->ref);
}

/* May sleep. */
void gch_heap_put(struct gch_heap *heap)
{
	kref_put(&heap->ref, heap_free);
}

/* The heap of @mm, with a reference; failing that, @fresh, which may be NULL. */
static struct gch_heap *heap_find_or_list(struct mm_struct *mm, struct gch_heap *fresh)
{
	struct gch_heap *heap;

	spin_lock(&heaps_lock);
	hash_for_each_possible(heaps, heap, node, (unsigned long)mm)
		if (heap->mm == mm && kref_get_unless_zero(&heap->ref))
			goto out;
	heap = fresh;
	if (heap)
		hash_add(heaps, &heap->node, (unsigned long)mm);
out:
	spin_unlock(&heaps_lock);
	return heap;
}

struct gch_heap *gch_heap_find(struct mm_struct *mm)
{
	return heap_find_or_list(mm, NULL);
}

/* As gch_heap_find(), but only once for each heap. */
struct gch_heap *gch_heap_condemn(struct mm_struct *mm)
{
	struct gch_heap *heap;

	spin_lock(&heaps_lock);
	hash_for_each_possible(heaps, heap, node, (unsigned long)mm) {
		if (heap->mm == mm && !heap->reaper.condemned && kref_get_unless_zero(&heap->ref)) {
			heap->reaper.condemned = true;
			break;
		}
	}
	spin_unlock(&heaps_lock);
	return heap;
}

/* The heap of an address space, with a reference. Creates it if there is none. */
struct gch_heap *gch_heap_open(struct mm_struct *mm, const struct path *device)
{
	struct gch_heap *heap = gch_heap_find(mm), *fresh;

	if (heap)
		return heap;
	fresh = heap_create(mm, device);
	if (IS_ERR(fresh))
		return fresh;
	heap = heap_find_or_list(mm, fresh);
	if (heap != fresh)
		gch_heap_put(fresh);
	return heap;
}

/* Call @function, which must not sleep, for every heap that has started. */
void gch_heap_for_each(void (*function)(struct gch_heap *heap))
{
	struct gch_heap *heap;
	unsigned int bucket;

	for (bucket = 0; bucket < HASH_SIZE(heaps); bucket++) {
		spin_lock(&heaps_lock);
		/* A heap leaves the table before its teardown can begin. */
		hlist_for_each_entry(heap, &heaps[bucket], node)
			if (gch_started(heap))
				function(heap);
		spin_unlock(&heaps_lock);
	}
}

/*
 * Nothing uses the heap any more, and nothing can start to: requests need
 * @users, sysfs and reclaim are drained first, and the monitor starts no thread
 * on a dead heap. Threads with a stop pending touch only the structure itself.
 */
static int heap_teardown(struct inode *inode, struct file *file)
{
	struct gch_heap *heap = file->private_data;

	gch_reap(heap, MAX_SCHEDULE_TIMEOUT);
	gch_directory_remove(heap);
	gch_shrinker_stop(heap);
	gch_kthreads_stop(heap);
	gch_owner_stop(heap);
	gch_kthreads_destroy(heap);

	gch_cycle_destroy(heap);
	gch_world_destroy(heap);
	gch_upcall_destroy(heap);
	gch_queue_destroy(&heap->mark.queue);
	gch_images_destroy(heap);
	gch_roots_destroy(heap);
	gch_finalizers_destroy(heap);
	gch_links_destroy(heap);
	gch_caches_destroy(heap);
	gch_backing_destroy(heap);
	gch_centrals_destroy(heap);
	gch_layouts_destroy(heap);
	gch_pages_destroy(&heap->pages);
	kvfree(heap->history.cycles);
	gch_owner_destroy(heap);

	gch_heap_put(heap);
	return 0;
}

static const struct file_operations life_fops = {
	.owner = THIS_MODULE,
	.release = heap_teardown,
};

/* Give the heap its addresses. On success the mapping is its first user. */
int gch_heap_map(struct gch_heap *heap, unsigned long base, unsigned long size)
{
	struct file *life;
	int err;

	err = gch_pages_init(&heap->pages, base, size);
	if (err)
		return err;
	life = anon_inode_getfile("[gcheap]", &life_fops, heap, O_RDONLY);
	if (IS_ERR(life)) {
		gch_pages_destroy(&heap->pages);
		return PTR_ERR(life);
	}

	gch_heap_get(heap);
	heap->life = life;
	heap->nr_vmas = 1;
	/* Whoever gets to use the heap must see the above. */
	smp_wmb();
	refcount_set(&heap->users, 1);
	return 0;
}

/* Each step is kept if a later one fails, so that the request can be repeated. */
static int heap_prepare(struct gch_heap *heap)
{
	unsigned long page;
	int err;

	err = gch_owner_adopt(heap);
	if (err)
		return err;

	if (!heap->status) {
		err = gch_grow_alloc(heap, 1, 1, &page);
		if (err)
			return err;
		heap->status = gch_page(&heap->pages, page)->data;
	}

	heap->history.start_ns = ktime_get_ns();
	WRITE_ONCE(heap->cycle.last_jiffies, jiffies);
	return gch_directory_add(heap);
}

int gch_heap_start(struct gch_heap *heap)
{
	int err;

	if (atomic_xchg(&heap->starting, 1))
		return -EBUSY;
	err = heap_prepare(heap);
	if (err) {
		atomic_set_release(&heap->starting, 0);
		return err;
	}

	/* Pairs with gch_started(). */
	smp_store_release(&heap->started, true);
	gch_owner_refresh(heap);
	gch_owner_poke(heap, HZ / 10);
	return 0;
}

/* Does not sleep, and may be repeated, until the teardown has stopped the monitor. */
void gch_heap_kill(struct gch_heap *heap)
{
	/* Pairs with the start of a kernel thread, and of a visit by reclaim. */
	smp_store_mb(heap->dead, true);
	/* Only now may the address space get another heap: a fork copies just one. */
	heap_unlist(heap);
	gch_owner_weigh(heap);
	gch_kthreads_interrupt(heap);
	wake_up_all(&heap->cycle.wait);
	wake_up_all(&heap->mark.parked);
	wake_up_all(&heap->world.wait);
	wake_up_all(&heap->finalizers.wait);
	wake_up_all(&heap->upcall.wait);
}

bool gch_heap_use(struct gch_heap *heap)
{
	if (gch_dead(heap) || !refcount_inc_not_zero(&heap->users))
		return false;
	/* Pairs with gch_heap_map(), and with reaping, which must see this use or prevent it. */
	smp_mb__after_atomic();
	if (!gch_dead(heap))
		return true;
	gch_heap_unuse(heap);
	return false;
}

/* Does not sleep. */
void gch_heap_unuse(struct gch_heap *heap)
{
	if (refcount_dec_and_test(&heap->users))
		fput(heap->life);
}

void gch_metadata_add(struct gch_heap *heap, long bytes)
{
	long total = atomic_long_add_return(bytes, &heap->metadata);

	if (bytes > 0 && total % SZ_4M < bytes)
		gch_owner_grown(heap);
}

u64 gch_metadata(const struct gch_heap *heap)
{
	lockdep_assert_held(&heap->lock);
	return sizeof(*heap) + atomic_long_read(&heap->metadata) +
	       gch_pages_metadata(&heap->pages) +
	       READ_ONCE(heap->mark.queue.nr_buffers) * sizeof(struct gch_buffer);
}
