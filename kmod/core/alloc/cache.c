// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Thread caches: two pages shared with a thread, for its runs and its barrier log.
 */
#include "alloc/alloc.h"
#include "alloc/cache.h"
#include "alloc/grow.h"
#include "alloc/run.h"

#define CACHE_PAGES 2

static_assert(offsetof(struct gcheap_cache, log) == PAGE_SIZE);
static_assert(sizeof(struct gcheap_cache) == CACHE_PAGES * PAGE_SIZE);

void gch_caches_init(struct gch_caches *caches, struct gch_alloc *alloc)
{
	caches->ledger = alloc->ledger;
	caches->alloc = alloc;
	gch_mutex_init(&caches->lock);
	gch_table_init(&caches->by_task);
}

/* The calling thread's cache, or NULL. Nobody else removes it while the thread lives. */
struct gch_cache *gch_cache_current(struct gch_caches *caches)
{
	return gch_table_get(&caches->by_task, gch_port_task_key(gch_port_self()));
}

/* Find the run that a valid request names, and give it the class that it asks for. */
int gch_cache_prepare_run(struct gch_caches *caches, struct gch_cache *cache,
			  const struct gcheap_refill *request, struct gch_run **result)
{
	unsigned int index = array_index_nospec(request->run & ~GCHEAP_RUN_ON_LOAN,
						GCHEAP_CACHE_RUNS);
	struct gch_run *run = cache->runs[index];
	struct gch_central *central;
	int err = 0;

	if (!run) {
		run = gch_port_alloc(sizeof(*run), GCH_ALLOC_ZEROED);
		if (!run)
			return -ENOMEM;
		gch_metadata_add(caches->ledger, gch_port_alloc_cost(sizeof(*run)));
		run->shared = &cache->shared->runs[index];
		cache->runs[index] = run;
		gch_lock(&caches->ledger->lock);
		gch_list_append(&run->node, &cache->in_use);
		gch_unlock(&caches->ledger->lock);
	}

	central = run->central;
	if (!central || central->size != request->size || central->layout->id != request->layout)
		err = gch_central_get(caches->alloc, request->layout, request->size, &central);
	if (err)
		return err;
	gch_run_set_class(run, central);
	*result = run;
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

	gch_lock(&cache->log_lock);
	head = gch_load_acquire(&cache->shared->log_head); /* see above */
	count = min_t(u64, head - cache->log_tail, GCHEAP_LOG_ENTRIES);
	while (marker && count) {
		unsigned int first = (head - count) % GCHEAP_LOG_ENTRIES;
		unsigned int part = min_t(u64, count, GCHEAP_LOG_ENTRIES - first);

		gch_scan_words(marker, (unsigned long *)&cache->log[first], part * 2);
		count -= part;
	}
	cache->log_tail = head;
	smp_store_release(&cache->shared->log_limit, head + GCHEAP_LOG_ENTRIES); /* see above */
	gch_unlock(&cache->log_lock);
}

static void log_flush(struct gch_caches *caches, struct gch_cache *cache,
		      const struct gcheap_log_entry *extra)
{
	struct gch_marker marker;
	bool marking;

	/* Marking cannot end while we are a marker, so do not be preempted as one. */
	gch_pin();
	marking = gch_mark_begin_barrier(caches->alloc->mark, &marker);
	if (cache)
		log_consume(cache, marking ? &marker : NULL);
	if (marking) {
		if (extra)
			gch_scan_words(&marker, (const unsigned long *)extra, 2);
		gch_mark_end(&marker);
	}
	gch_unpin();
}

void gch_cache_flush(struct gch_caches *caches, const struct gcheap_flush *request)
{
	log_flush(caches, gch_cache_current(caches), &request->extra);
}

static void cache_free(struct gch_caches *caches, struct gch_cache *cache)
{
	struct gch_run *run;

	gch_list_drain(run, &cache->in_use, node) {
		gch_list_remove(&run->node);
		gch_metadata_add(caches->ledger, -gch_port_alloc_cost(sizeof(*run)));
		gch_port_free(run);
	}
	gch_metadata_add(caches->ledger, -gch_port_alloc_cost(sizeof(*cache)));
	gch_port_task_release(cache->task);
	gch_port_free(cache);
}

static void cache_remove(struct gch_caches *caches, struct gch_cache *cache)
{
	struct gch_run *run;

	gch_mutex_assert_locked(&caches->lock);

	log_flush(caches, cache, NULL);
	gch_list_for_each(run, &cache->in_use, node) {
		gch_lock(&caches->ledger->lock);
		gch_run_give_back(caches->alloc, run);
		gch_unlock(&caches->ledger->lock);
	}
	gch_table_erase(&caches->by_task, gch_port_task_key(cache->task));
	WRITE_ONCE(caches->count, caches->count - 1);
	gch_grow_free(caches->alloc, cache->page, CACHE_PAGES);
	cache_free(caches, cache);
}

static int cache_insert(struct gch_caches *caches, struct gch_cache *cache)
{
	int err = -ENOSPC;

	gch_mutex_lock(&caches->lock);
	if (caches->count < GCHEAP_MAX_CACHES)
		err = gch_table_set(&caches->by_task, gch_port_task_key(cache->task), cache);
	if (!err)
		WRITE_ONCE(caches->count, caches->count + 1);
	gch_mutex_unlock(&caches->lock);
	return err;
}

static int cache_create(struct gch_caches *caches, u64 *address)
{
	struct gch_cache *cache = gch_port_alloc(sizeof(*cache), GCH_ALLOC_ZEROED);
	int err;

	if (!cache)
		return -ENOMEM;
	gch_metadata_add(caches->ledger, gch_port_alloc_cost(sizeof(*cache)));
	cache->task = gch_port_task_hold(gch_port_self());
	gch_lock_init(&cache->log_lock);
	gch_list_init(&cache->in_use);

	err = gch_grow_alloc(caches->alloc, CACHE_PAGES, &cache->page);
	if (err)
		goto free;
	cache->shared = gch_page(caches->alloc->pages, cache->page)->data;
	cache->log = gch_page(caches->alloc->pages, cache->page + 1)->data;
	cache->shared->log_limit = GCHEAP_LOG_ENTRIES;
	*address = caches->alloc->pages->base + (cache->page << PAGE_SHIFT);

	err = cache_insert(caches, cache);
	if (!err)
		return 0;
	gch_grow_free(caches->alloc, cache->page, CACHE_PAGES);
free:
	cache_free(caches, cache);
	return err;
}

/* Give the calling thread a cache. A cycle might cure -ENOMEM. */
int gch_cache_create(struct gch_caches *caches, u64 *address)
{
	if (gch_cache_current(caches))
		return -EEXIST;
	if (READ_ONCE(caches->count) == GCHEAP_MAX_CACHES)
		gch_caches_reap(caches);
	return cache_create(caches, address);
}

int gch_cache_destroy(struct gch_caches *caches)
{
	struct gch_cache *cache = gch_cache_current(caches);

	if (!cache)
		return -ENOENT;
	gch_mutex_lock(&caches->lock);
	cache_remove(caches, cache);
	gch_mutex_unlock(&caches->lock);
	return 0;
}

/* Take back the caches of threads that exited without saying so. */
void gch_caches_reap(struct gch_caches *caches)
{
	struct gch_cache *cache;
	unsigned long key;

	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		if (gch_port_task_exited(cache->task))
			cache_remove(caches, cache);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
}

void gch_caches_destroy(struct gch_caches *caches)
{
	struct gch_cache *cache;
	unsigned long key;

	gch_table_for_each(&caches->by_task, key, cache) {
		cache_free(caches, cache);
		gch_relax();
	}
	gch_table_destroy(&caches->by_task);
}

static void blacken(struct gch_caches *caches, struct gch_cache *cache)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_run *run;

	gch_lock(&caches->ledger->lock);
	gch_list_for_each(run, &cache->in_use, node)
		if (gch_run_unused(caches->alloc, run, unused))
			caches->alloc->mark->marked += gch_span_blacken(run->span, unused) *
						       run->span->size;
	/* The range that the thread's barrier skips was black in the last cycle only. */
	WRITE_ONCE(cache->shared->marked_size, 0);
	gch_unlock(&caches->ledger->lock);
}

/*
 * From now on, allocate black. The threads will not tell us when they do, so
 * mark all that they have left. The world is stopped.
 */
void gch_caches_blacken(struct gch_caches *caches)
{
	struct gch_cache *cache;
	unsigned long key;

	gch_lock(&caches->ledger->lock);
	caches->ledger->alloc_black = true;
	gch_unlock(&caches->ledger->lock);

	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		/* A store that the last cycle's end interrupted may have left an entry. */
		log_consume(cache, NULL);
		blacken(caches, cache);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
}

/* Shade what every thread has logged. They need not be stopped. */
void gch_caches_flush(struct gch_caches *caches, struct gch_marker *marker)
{
	struct gch_cache *cache;
	unsigned long key;

	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		log_consume(cache, marker);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
}

static u64 unused_bytes(struct gch_caches *caches, struct gch_cache *cache)
{
	unsigned long unused[GCH_REFILL_WORDS];
	struct gch_run *run;
	u64 bytes = 0;

	gch_lock(&caches->ledger->lock);
	gch_list_for_each(run, &cache->in_use, node)
		if (gch_run_unused(caches->alloc, run, unused))
			bytes += gch_bits_count(unused, run->span->nr_objects) * run->span->size;
	gch_unlock(&caches->ledger->lock);
	return bytes;
}

/* Bytes that are allocated to caches, but not yet to the program. */
u64 gch_caches_unused(struct gch_caches *caches)
{
	struct gch_cache *cache;
	unsigned long key;
	u64 bytes = 0;

	gch_mutex_lock(&caches->lock);
	gch_table_for_each(&caches->by_task, key, cache) {
		bytes += unused_bytes(caches, cache);
		gch_relax();
	}
	gch_mutex_unlock(&caches->lock);
	return bytes;
}
