// SPDX-License-Identifier: MIT
/*
 * fork(). The kernel copies the objects, and the parent's structures with them. The child
 * builds a heap of its own from those, as the module would, and then drops them.
 *
 * The library says when this is a child. If that ran no handlers, its parent may have been
 * holding any lock.
 */
#include "base/pool.h"
#include "base/wait.h"
#include "copy.h"
#include "engine.h"
#include "instance.h"

#define CACHE_PAGES (sizeof(struct gcheap_cache) / PAGE_SIZE)

/* The thread that is between the handlers; and why this process has no heap, or 0. */
static struct gch_task *forker;
static int failure;
static const bool *settled;

/* *@flag is false in a child, until that has called gce_fork_child(). */
void gce_fork_watch(const bool *flag)
{
	settled = flag;
}

/* A thread that has been suspended meanwhile must not keep the others waiting. */
static int prepare(void *unused)
{
	gce_still_begin(GCH_FOREVER);
	if (READ_ONCE(gce_self->suspended)) {
		gce_still_end();
		return -EAGAIN;
	}
	gce_locks_drain();
	WRITE_ONCE(forker, gce_self);
	return 0;
}

/* Whether the caller is between the handlers. */
bool gce_is_forker(void)
{
	return gce_self && READ_ONCE(forker) == gce_self;
}

void gce_fork_prepare(void)
{
	while (!gce_is_forker() && !gce_fork_check() && gce_task_call(prepare, NULL) == -EAGAIN)
		;
}

static int resume(void *unused)
{
	WRITE_ONCE(forker, NULL);
	gce_locks_allow();
	gce_still_end();
	return 0;
}

void gce_fork_parent(void)
{
	if (gce_is_forker())
		gce_task_call(resume, NULL);
}

/* Let no further allocation or store begin in a cache. */
static void close_cache(struct gcheap_cache *cache)
{
	for (unsigned int index = 0; index < GCHEAP_CACHE_RUNS; index++)
		if (READ_ONCE(cache->runs[index].limit))
			WRITE_ONCE(cache->runs[index].limit, 0);
	WRITE_ONCE(cache->marked_size, 0);
	WRITE_ONCE(cache->log_head, 0);
	WRITE_ONCE(cache->log_limit, 0);
	__atomic_thread_fence(__ATOMIC_SEQ_CST); /* before keep_closed() */
}

/*
 * Its thread may be running, and have read a limit before close_cache(). If it has read the
 * cursor too, it holds an object that we have copied. If not, it must find no room.
 */
static int keep_closed(struct gce_instance *child, const struct gch_cache *cache)
{
	int err = gch_copy_claim(&child->heap, cache->page, CACHE_PAGES);

	for (unsigned long page = 0; !err && page < CACHE_PAGES; page++)
		gch_port_inherit(NULL, &child->host, cache->page + page);
	for (unsigned int index = 0; index < GCHEAP_CACHE_RUNS; index++)
		if (READ_ONCE(cache->shared->runs[index].cursor))
			WRITE_ONCE(cache->shared->runs[index].cursor, GCHEAP_RUN_RECALLED);
	return err;
}

/* A page that is not backed must read as zeros when it next is. */
static void discard_rest(const struct gch_pages *pages)
{
	unsigned long end = gce_mapping_bytes() >> PAGE_SHIFT, first = 0;

	for (unsigned long page = 0; page <= end; page++) {
		if (page < end &&
		    (page >= pages->nr_arenas * GCH_ARENA_PAGES || !gch_page(pages, page)->data))
			continue;
		if (page > first)
			gce_mapping_discard(first << PAGE_SHIFT, (page - first) << PAGE_SHIFT);
		first = page + 1;
	}
}

/**
 * struct adoption - How a child came about
 * @prepared: The thread that made it ran the handler before.
 * @announced: This is the handler after, so the library will drop the thread's cache.
 */
struct adoption {
	bool prepared;
	bool announced;
};

static int copy_heap(const struct adoption *how, struct gch_heap *parent,
		     struct gce_instance *child)
{
	int err = gch_copy_claim(&child->heap, 0, 1);
	struct gch_cache *cache;
	unsigned long key;

	if (err)
		return err;
	gch_port_inherit(NULL, &child->host, 0);
	child->heap.ledger.status = memset(parent->ledger.status, 0, sizeof(struct gcheap_status));

	/* Whichever thread made the child goes on looking at its cache, until a refill fails. */
	if (!how->announced)
		gch_table_for_each(&parent->caches.by_task, key, cache)
			close_cache(cache->shared);
	err = gch_copy_heap(parent, &child->heap, !how->prepared);
	if (!how->announced)
		gch_table_for_each(&parent->caches.by_task, key, cache)
			err = err ?: keep_closed(child, cache);
	return err ?: gch_heap_start(&child->heap);
}

static int adopt_heap(void *data)
{
	struct gch_heap *parent = &gce_instance->heap;
	struct gce_instance *child;
	int err = gce_board_create(NULL);

	gce_self->alone = true;
	child = gce_instance_create(parent->memory.pages.base, parent->memory.pages.size);
	err = err ?: child ? copy_heap(data, parent, child) : -ENOMEM;
	gce_self->alone = false;
	if (err)
		return err;
	gce_instance = child;
	discard_rest(&child->heap.memory.pages);
	gce_chores_open();
	gce_board_publish();
	return 0;
}

/* Once in each child, before any request, while no other thread is in the engine. */
int gce_fork_child(bool announced, bool of_fork)
{
	struct adoption how = { gce_is_forker(), announced };
	u64 mask = gce_signals_block();
	struct gce_region *inherited = gce_pool_detach();

	forker = NULL;
	gce_locks_allow();
	gce_world_init();
	gce_world_forked();
	gce_monitor_forked(how.prepared);
	gce_board_forked(of_fork);
	gce_mapping_forked();
	gce_dirty_forked();
	gce_areas_forked();
	gce_images_forked();
	gce_survey_forked();

	failure = failure ?: gce_task_call(adopt_heap, &how);
	if (!failure) {
		/* Without the handlers, the C library has the thread under its old ID. */
		gce_self->unlisted = !how.prepared;
		gce_pool_discard(inherited);
	}
	gce_signals_restore(mask);
	return failure;
}

/* Before each request. Fails in a child that could not have its copy. */
int gce_fork_check(void)
{
	gce_task_refresh();
	return unlikely(failure) ? -ENXIO : 0;
}

/* Whether a signal handler could make a request. */
bool gce_fork_is_settled(void)
{
	return READ_ONCE(*settled) && !failure && !gce_is_forker();
}
