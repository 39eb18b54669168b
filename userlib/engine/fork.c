// SPDX-License-Identifier: MIT
/*
 * fork(). The kernel copies the objects, and the parent's structures with them. The child
 * builds a heap of its own from those, as the module would, and then drops them.
 *
 * A child that ran no handlers finds out in its first request, from a page that the kernel
 * has wiped. Its parent may have been holding any lock.
 */
#include <sys/mman.h>

#include "base/pool.h"
#include "base/wait.h"
#include "copy.h"
#include "engine.h"
#include "instance.h"

#define CACHE_PAGES (sizeof(struct gcheap_cache) / PAGE_SIZE)

/* What a child finds zeroed. @lock covers the adoption, and @adopted says that it is done. */
struct identity {
	struct gce_lock lock;
	bool adopted;
};

static struct identity *identity;
/* The thread that is between the handlers; and why this process has no heap, or 0. */
static struct gch_task *forker;
static int failure;

int gce_fork_init(void)
{
	long page = gce_syscall(SYS_mmap, NULL, PAGE_SIZE, PROT_READ | PROT_WRITE,
				MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (page < 0)
		return page;
	gce_syscall(SYS_madvise, page, PAGE_SIZE, MADV_WIPEONFORK);
	identity = (struct identity *)page;
	identity->adopted = true;
	return 0;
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

static int keep_blank(struct gce_instance *child, unsigned long first, unsigned long count)
{
	int err = gch_copy_claim(&child->heap, first, count);

	for (unsigned long page = first; !err && page < first + count; page++) {
		gch_port_inherit(NULL, &child->host, page);
		gch_clear_page(gch_page(&child->heap.memory.pages, page)->data);
	}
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
 * @thread: The parent's record of the thread that made it, or NULL.
 * @prepared: That thread ran the handler before.
 * @announced: This is the handler after, so the library will drop the thread's cache.
 */
struct adoption {
	struct gch_task *thread;
	bool prepared;
	bool announced;
};

static int copy_heap(const struct adoption *how, struct gch_heap *parent,
		     struct gce_instance *child)
{
	struct gch_cache *cache = NULL;
	int err = gch_copy_claim(&child->heap, 0, 1);

	if (err)
		return err;
	gch_port_inherit(NULL, &child->host, 0);
	child->heap.ledger.status = memset(parent->ledger.status, 0, sizeof(struct gcheap_status));
	err = gch_copy_heap(parent, &child->heap, !how->prepared);

	/* The thread will go on looking there, until it finds that all is zero. */
	if (how->thread && !how->announced)
		cache = gch_table_get(&parent->caches.by_task, gch_port_task_key(how->thread));
	if (!err && cache)
		err = keep_blank(child, cache->page, CACHE_PAGES);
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

static void adopt(bool announced)
{
	struct adoption how = { gce_self, gce_is_forker(), announced };
	u64 mask = gce_signals_block();
	struct gce_region *inherited = gce_pool_detach();

	forker = NULL;
	gce_locks_allow();
	gce_world_init();
	gce_world_forked();
	gce_monitor_forked(how.prepared);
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
	smp_store_release(&identity->adopted, true); /* pairs with gce_fork_check() */
	gce_signals_restore(mask);
}

static noinline void adopt_once(bool announced)
{
	gce_acquire(&identity->lock);
	if (!identity->adopted)
		adopt(announced);
	gce_release(&identity->lock);
}

/* Before each request. Fails in a child that could not have its copy. */
int gce_fork_check(void)
{
	if (unlikely(!smp_load_acquire(&identity->adopted))) /* pairs with adopt() */
		adopt_once(false);
	return unlikely(failure) ? -ENXIO : 0;
}

/* Whether a signal handler could make a request. */
bool gce_fork_is_settled(void)
{
	return READ_ONCE(identity->adopted) && !failure && !gce_is_forker();
}

int gce_fork_child(void)
{
	/* A kernel from before 4.14 wipes nothing. */
	if (gce_is_forker())
		identity->adopted = false;
	adopt_once(true);
	return failure;
}
