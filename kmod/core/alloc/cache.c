// SPDX-License-Identifier: GPL-2.0
/*
 * Thread caches: two pages shared with a thread, for its runs and its barrier log.
 */
#include <linux/uaccess.h>

#include "grow.h"
#include "heap.h"
#include "run.h"
#include "trigger.h"

#define CACHE_PAGES 2

static_assert(offsetof(struct gcheap_cache, log) == PAGE_SIZE);
static_assert(sizeof(struct gcheap_cache) == CACHE_PAGES * PAGE_SIZE);

/**
 * struct gch_cache - Our side of a &struct gcheap_cache
 * @task: Its thread, with a reference.
 * @page: The first of its pages.
 * @shared: That page; the log is not contiguous with it here.
 * @log: The second.
 * @log_lock: Protects @log_tail.
 * @log_tail: Entries consumed so far.
 * @assist: The thread's account.
 * @in_use: The runs that have ever been refilled. Under the heap's lock.
 * @rcu: Delays freeing, for a thread that has inherited the ID and looks it up.
 * @runs: The same runs, by index.
 */
struct gch_cache {
	struct task_struct *task;
	unsigned long page;
	struct gcheap_cache *shared;
	struct gcheap_log_entry *log;
	spinlock_t log_lock;
	u64 log_tail;
	struct gch_assist assist;
	struct list_head in_use;
	struct rcu_head rcu;
	struct gch_run *runs[GCHEAP_CACHE_RUNS];
};

void gch_caches_init(struct gch_heap *heap)
{
	mutex_init(&heap->caches.lock);
	xa_init_flags(&heap->caches.by_tid, XA_FLAGS_ACCOUNT);
}

/* The calling thread's cache. Nobody else removes it while the thread lives. */
static struct gch_cache *current_cache(struct gch_heap *heap)
{
	struct gch_cache *cache;

	rcu_read_lock();
	cache = xa_load(&heap->caches.by_tid, current->pid);
	if (cache && cache->task != current)
		cache = NULL;
	rcu_read_unlock();
	return cache;
}

static int prepare_run(struct gch_heap *heap, struct gch_cache *cache,
		       const struct gcheap_refill *request)
{
	struct gch_run *run = cache->runs[request->run];
	struct gch_central *central;

	if (!run) {
		run = kzalloc(sizeof(*run), GCH_GFP);
		if (!run)
			return -ENOMEM;
		gch_metadata_add(heap, kmalloc_size_roundup(sizeof(*run)));
		run->shared = &cache->shared->runs[request->run];
		cache->runs[request->run] = run;
		spin_lock(&heap->lock);
		list_add_tail(&run->node, &cache->in_use);
		spin_unlock(&heap->lock);
	}

	central = run->central;
	if (!central || central->size != request->size || central->layout->id != request->layout)
		central = gch_central_get(heap, request->layout, request->size);
	if (IS_ERR(central))
		return PTR_ERR(central);
	run->refills = central == run->central ? run->refills + 1 : 0;
	run->central = central;
	return 0;
}

int gch_cache_refill(struct gch_heap *heap, struct gcheap_refill *request)
{
	struct gch_cache *cache = current_cache(heap);
	unsigned int attempt = 0;
	struct gch_run *run;
	bool fragmented;
	u64 estimate;
	int err;

	if (request->run >= GCHEAP_CACHE_RUNS || !request->size ||
	    request->size > GCHEAP_SMALL_MAX || request->size % GCHEAP_GRANULE)
		return -EINVAL;
	if (!cache)
		return -ENOENT;
	request->run = array_index_nospec(request->run, GCHEAP_CACHE_RUNS);

	do {
		err = prepare_run(heap, cache, request);
	} while (err == -ENOMEM && gch_trigger_relieve(heap, attempt++, PAGE_SIZE));
	if (err)
		return err;

	/* Pay for a whole span first, and get the change back afterwards. */
	run = cache->runs[request->run];
	estimate = gch_run_span_pages(run) * PAGE_SIZE;
	err = gch_trigger_pace(heap, &cache->assist, estimate);
	if (err)
		return err;
	do {
		err = gch_run_claim(heap, run);
	} while (err == -ENOMEM && gch_trigger_relieve(heap, attempt++, estimate));
	if (err)
		return err;
	cache->assist.credit += estimate - gch_run_fill(heap, run, cache->shared, &fragmented);

	request->base = heap->pages.base + run->span->start;
	request->count = fragmented ? run->span->nr_objects : 0;
	if (fragmented && copy_to_user(u64_to_user_ptr(request->map), run->held,
				       BITS_TO_LONGS(request->count) * sizeof(long)))
		return -EFAULT;
	return 0;
}

/*
 * Consume the log, shading its entries if there is a marker. The thread may be
 * adding more: it fills an entry before it advances the head, and we read an
 * entry before we advance the limit. Whatever the head says, we stay in the ring.
 */
static void log_consume(struct gch_cache *cache, struct gch_marker *marker)
{
	u64 head, count;

	spin_lock(&cache->log_lock);
	head = smp_load_acquire(&cache->shared->log_head); /* see above */
	count = min_t(u64, head - cache->log_tail, GCHEAP_LOG_ENTRIES);
	while (marker && count) {
		unsigned int first = (head - count) % GCHEAP_LOG_ENTRIES;
		unsigned int part = min_t(u64, count, GCHEAP_LOG_ENTRIES - first);

		gch_scan_words(marker, (unsigned long *)&cache->log[first], part * 2);
		count -= part;
	}
	cache->log_tail = head;
	smp_store_release(&cache->shared->log_limit, head + GCHEAP_LOG_ENTRIES); /* see above */
	spin_unlock(&cache->log_lock);
}

static void log_flush(struct gch_heap *heap, struct gch_cache *cache,
		      const struct gcheap_log_entry *extra)
{
	struct gch_marker marker;
	bool marking;

	/* Marking cannot end while we are a marker, so do not be preempted as one. */
	preempt_disable();
	marking = gch_mark_begin_barrier(heap, &marker);
	if (cache)
		log_consume(cache, marking ? &marker : NULL);
	if (marking) {
		if (extra)
			gch_scan_words(&marker, (const unsigned long *)extra, 2);
		gch_mark_end(&marker);
	}
	preempt_enable();
}

void gch_cache_flush(struct gch_heap *heap, const struct gcheap_flush *request)
{
	log_flush(heap, current_cache(heap), &request->extra);
}

static void cache_free(struct gch_heap *heap, struct gch_cache *cache)
{
	struct gch_run *run, *next;

	list_for_each_entry_safe(run, next, &cache->in_use, node) {
		gch_metadata_add(heap, -kmalloc_size_roundup(sizeof(*run)));
		kfree(run);
	}
	gch_metadata_add(heap, -kmalloc_size_roundup(sizeof(*cache)));
	put_task_struct(cache->task);
	kfree_rcu(cache, rcu);
}

static void cache_remove(struct gch_heap *heap, struct gch_cache *cache, unsigned long tid)
{
	struct gch_run *run;

	lockdep_assert_held(&heap->caches.lock);

	log_flush(heap, cache, NULL);
	list_for_each_entry(run, &cache->in_use, node) {
		spin_lock(&heap->lock);
		gch_run_give_back(heap, run);
		spin_unlock(&heap->lock);
	}
	xa_erase(&heap->caches.by_tid, tid);
	WRITE_ONCE(heap->caches.count, heap->caches.count - 1);
	gch_grow_free(heap, cache->page, CACHE_PAGES);
	cache_free(heap, cache);
}

/* Such a thread has left its last request. */
static bool has_exited(const struct gch_cache *cache)
{
	return READ_ONCE(cache->task->flags) & PF_EXITING;
}

static int cache_insert(struct gch_heap *heap, struct gch_cache *cache)
{
	struct gch_caches *caches = &heap->caches;
	struct gch_cache *old;
	int err = -ENOSPC;

	mutex_lock(&caches->lock);
	old = xa_load(&caches->by_tid, current->pid);
	if (old && has_exited(old))
		cache_remove(heap, old, current->pid);
	if (caches->count < GCHEAP_MAX_CACHES)
		err = xa_insert(&caches->by_tid, current->pid, cache, GCH_GFP);
	if (!err)
		WRITE_ONCE(caches->count, caches->count + 1);
	mutex_unlock(&caches->lock);
	return err == -EBUSY ? -EEXIST : err;
}

static int cache_create(struct gch_heap *heap, u64 *address)
{
	struct gch_cache *cache = kzalloc(sizeof(*cache), GCH_GFP);
	int err;

	if (!cache)
		return -ENOMEM;
	gch_metadata_add(heap, kmalloc_size_roundup(sizeof(*cache)));
	cache->task = get_task_struct(current);
	spin_lock_init(&cache->log_lock);
	INIT_LIST_HEAD(&cache->in_use);

	err = gch_grow_alloc(heap, CACHE_PAGES, 1, &cache->page);
	if (err)
		goto free;
	cache->shared = gch_page(&heap->pages, cache->page)->data;
	cache->log = gch_page(&heap->pages, cache->page + 1)->data;
	cache->shared->log_limit = GCHEAP_LOG_ENTRIES;
	*address = heap->pages.base + (cache->page << PAGE_SHIFT);

	err = cache_insert(heap, cache);
	if (!err)
		return 0;
	gch_grow_free(heap, cache->page, CACHE_PAGES);
free:
	cache_free(heap, cache);
	return err;
}

int gch_cache_create(struct gch_heap *heap, struct gcheap_cache_create *request)
{
	unsigned int attempt = 0;
	int err;

	if (request->flags)
		return -EINVAL;
	if (current_cache(heap))
		return -EEXIST;
	if (READ_ONCE(heap->caches.count) == GCHEAP_MAX_CACHES)
		gch_caches_reap(heap);
	do {
		err = cache_create(heap, &request->address);
	} while (err == -ENOMEM && gch_trigger_relieve(heap, attempt++, CACHE_PAGES * PAGE_SIZE));
	return err;
}

int gch_cache_destroy(struct gch_heap *heap)
{
	struct gch_cache *cache = current_cache(heap);

	if (!cache)
		return -ENOENT;
	mutex_lock(&heap->caches.lock);
	cache_remove(heap, cache, current->pid);
	mutex_unlock(&heap->caches.lock);
	return 0;
}

/* Take back the caches of threads that exited without saying so. */
void gch_caches_reap(struct gch_heap *heap)
{
	struct gch_cache *cache;
	unsigned long tid;

	mutex_lock(&heap->caches.lock);
	xa_for_each(&heap->caches.by_tid, tid, cache) {
		if (has_exited(cache))
			cache_remove(heap, cache, tid);
		cond_resched();
	}
	mutex_unlock(&heap->caches.lock);
}

void gch_caches_destroy(struct gch_heap *heap)
{
	struct gch_cache *cache;
	unsigned long tid;

	xa_for_each(&heap->caches.by_tid, tid, cache) {
		cache_free(heap, cache);
		cond_resched();
	}
	xa_destroy(&heap->caches.by_tid);
}

static void blacken(struct gch_heap *heap, struct gch_cache *cache)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_run *run;

	spin_lock(&heap->lock);
	list_for_each_entry(run, &cache->in_use, node)
		if (gch_run_unused(heap, run, unused))
			heap->mark.marked += gch_span_blacken(run->span, unused) * run->span->size;
	/* The range that the thread's barrier skips was black in the last cycle only. */
	WRITE_ONCE(cache->shared->marked_size, 0);
	spin_unlock(&heap->lock);
}

/*
 * From now on, allocate black. The threads will not tell us when they do, so
 * mark all that they have left. The world is stopped.
 */
void gch_caches_blacken(struct gch_heap *heap)
{
	struct gch_cache *cache;
	unsigned long tid;

	spin_lock(&heap->lock);
	heap->cycle.alloc_black = true;
	spin_unlock(&heap->lock);

	mutex_lock(&heap->caches.lock);
	xa_for_each(&heap->caches.by_tid, tid, cache) {
		/* A store that the last cycle's end interrupted may have left an entry. */
		log_consume(cache, NULL);
		blacken(heap, cache);
		cond_resched();
	}
	mutex_unlock(&heap->caches.lock);
}

/* Shade what every thread has logged. They need not be stopped. */
void gch_caches_flush(struct gch_heap *heap, struct gch_marker *marker)
{
	struct gch_cache *cache;
	unsigned long tid;

	mutex_lock(&heap->caches.lock);
	xa_for_each(&heap->caches.by_tid, tid, cache) {
		log_consume(cache, marker);
		cond_resched();
	}
	mutex_unlock(&heap->caches.lock);
}

static u64 unused_bytes(struct gch_heap *heap, struct gch_cache *cache)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_run *run;
	u64 bytes = 0;

	spin_lock(&heap->lock);
	list_for_each_entry(run, &cache->in_use, node)
		if (gch_run_unused(heap, run, unused))
			bytes += bitmap_weight(unused, run->span->nr_objects) * run->span->size;
	spin_unlock(&heap->lock);
	return bytes;
}

/* Bytes that are allocated to caches, but not yet to the program. */
u64 gch_caches_unused(struct gch_heap *heap)
{
	struct gch_cache *cache;
	unsigned long tid;
	u64 bytes = 0;

	mutex_lock(&heap->caches.lock);
	xa_for_each(&heap->caches.by_tid, tid, cache) {
		bytes += unused_bytes(heap, cache);
		cond_resched();
	}
	mutex_unlock(&heap->caches.lock);
	return bytes;
}
