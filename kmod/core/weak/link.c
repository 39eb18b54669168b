// SPDX-License-Identifier: GPL-2.0
/*
 * Disappearing links: words that are cleared when their targets die.
 *
 * They are cleared with the world stopped, so that no thread can read one
 * between the decision and the store. To keep that pause short, a pass just
 * before it sets aside the links whose targets are marked already.
 */
#include "heap.h"
#include "object.h"
#include "usermem.h"
#include "walk.h"

/* The link's target may be unmarked. */
#define DOUBTFUL XA_MARK_0
/* What a link costs in the index, if there are others near it. */
#define INDEX_BYTES 36

static unsigned long key_of(u64 location)
{
	return location / sizeof(long);
}

void gch_links_init(struct gch_heap *heap)
{
	unsigned int kind;

	mutex_init(&heap->links.lock);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++)
		xa_init_flags(&heap->links.sets[kind], XA_FLAGS_ACCOUNT);
}

static void count_links(struct gch_heap *heap, long change)
{
	WRITE_ONCE(heap->links.count, heap->links.count + change);
	gch_metadata_add(heap, change * INDEX_BYTES);
}

static bool erase(struct gch_heap *heap, struct xarray *set, unsigned long key)
{
	if (!xa_erase(set, key))
		return false;
	count_links(heap, -1);
	return true;
}

static void erase_range(struct gch_heap *heap, unsigned long first, unsigned long last)
{
	unsigned long key;
	unsigned int kind;
	void *entry;

	for (kind = 0; kind < GCH_LINK_KINDS; kind++) {
		xa_for_each_range(&heap->links.sets[kind], key, entry, first, last) {
			erase(heap, &heap->links.sets[kind], key);
			cond_resched();
		}
	}
}

void gch_links_destroy(struct gch_heap *heap)
{
	unsigned int kind;

	/* One by one, to reschedule; then the empty nodes that failed stores leave. */
	erase_range(heap, 0, ULONG_MAX);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++)
		xa_destroy(&heap->links.sets[kind]);
}

static bool is_location(u64 address)
{
	return address && address < TASK_SIZE_MAX && !(address % sizeof(long));
}

static struct xarray *set_of(struct gch_heap *heap, const struct gcheap_link *request)
{
	if (request->flags & ~GCHEAP_LINK_LONG || request->reserved ||
	    !is_location(request->location))
		return NULL;
	return &heap->links.sets[request->flags ? GCH_LINK_LONG : GCH_LINK_SHORT];
}

/* Returns -EEXIST if it replaced a link. */
static int store(struct gch_heap *heap, struct xarray *set, unsigned long key, void *entry)
{
	void *old;

	if (heap->links.count >= GCHEAP_MAX_LINKS && !xa_load(set, key))
		return -ENOSPC;
	old = xa_store(set, key, entry, GCH_GFP);
	if (xa_is_err(old))
		return xa_err(old);
	xa_set_mark(set, key, DOUBTFUL);
	if (old)
		return -EEXIST;
	heap->links.additions++;
	count_links(heap, 1);
	return 0;
}

int gch_link_add(struct gch_heap *heap, const struct gcheap_link *request)
{
	struct gcheap_query target = { .address = request->target };
	struct xarray *set = set_of(heap, request);
	int err;

	if (!set)
		return -EINVAL;
	if (gch_object_query(heap, &target))
		return -ENOENT;
	mutex_lock(&heap->links.lock);
	err = store(heap, set, key_of(request->location), xa_mk_value(request->target));
	mutex_unlock(&heap->links.lock);
	return err;
}

int gch_link_remove(struct gch_heap *heap, const struct gcheap_link *request)
{
	struct xarray *set = set_of(heap, request);
	bool found;

	if (!set || request->target)
		return -EINVAL;
	mutex_lock(&heap->links.lock);
	found = erase(heap, set, key_of(request->location));
	mutex_unlock(&heap->links.lock);
	return found ? 0 : -ENOENT;
}

int gch_link_move(struct gch_heap *heap, const struct gcheap_link *request)
{
	unsigned long from = key_of(request->location), to = key_of(request->target);
	struct xarray *set = set_of(heap, request);
	void *entry;
	int err = 0;

	if (!set || !is_location(request->target))
		return -EINVAL;

	mutex_lock(&heap->links.lock);
	entry = xa_load(set, from);
	if (!entry)
		err = -ENOENT;
	else if (to != from)
		err = xa_load(set, to) ? -EEXIST : store(heap, set, to, entry);
	if (!err && to != from) {
		erase(heap, set, from);
		heap->links.moves++;
	}
	mutex_unlock(&heap->links.lock);
	return err;
}

static int copy_set(struct xarray *set, struct gch_heap *child, unsigned int kind)
{
	unsigned long key, index;
	void *entry;

	xa_for_each(set, key, entry) {
		unsigned long location = key * sizeof(long);

		if ((!gch_in_heap(child, location) ||
		     gch_object_find(&child->pages, location, &index)) &&
		    store(child, &child->links.sets[kind], key, entry))
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

/* Nobody else can reach the child yet. */
int gch_links_copy(struct gch_heap *parent, struct gch_heap *child)
{
	unsigned int kind;
	int err = 0;

	if (mutex_lock_killable(&parent->links.lock))
		return -EINTR;
	for (kind = 0; kind < GCH_LINK_KINDS && !err; kind++)
		err = copy_set(&parent->links.sets[kind], child, kind);
	mutex_unlock(&parent->links.lock);
	return err;
}

/* An object is being freed: its words must never be cleared again. */
void gch_links_forget(struct gch_heap *heap, unsigned long start, unsigned long size)
{
	mutex_lock(&heap->links.lock);
	erase_range(heap, key_of(start), key_of(start + size - 1));
	mutex_unlock(&heap->links.lock);
}

static void visit_links(struct gch_heap *heap,
			void (*visit)(struct gch_heap *heap, struct xarray *set, unsigned long key,
				      void *entry))
{
	struct gch_links *links = &heap->links;
	struct gch_walk walk;
	unsigned long key;
	unsigned int kind;
	void *entry;

	gch_walk_begin(&walk, &links->lock, &links->additions);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++) {
		xa_for_each(&links->sets[kind], key, entry) {
			if (gch_dead(heap))
				break;
			visit(heap, &links->sets[kind], key, entry);
			gch_walk_step(&walk);
		}
	}
	gch_walk_end(&walk);
}

static bool target_unmarked(struct gch_heap *heap, void *entry)
{
	return !gch_mark_reached(heap, xa_to_value(entry));
}

static void refile(struct gch_heap *heap, struct xarray *set, unsigned long key, void *entry)
{
	bool doubtful = target_unmarked(heap, entry);

	if (doubtful == xa_get_mark(set, key, DOUBTFUL))
		return;
	if (doubtful)
		xa_set_mark(set, key, DOUBTFUL);
	else
		xa_clear_mark(set, key, DOUBTFUL);
}

/* Before gch_links_clear(), in each cycle: find the links that it must look at. */
void gch_links_triage(struct gch_heap *heap)
{
	visit_links(heap, refile);
}

static void clear_pass(struct gch_heap *heap, struct xarray *set)
{
	unsigned long key, index;
	void *entry;

	xa_for_each_marked(set, key, entry, DOUBTFUL) {
		unsigned long location = key * sizeof(long);

		if (gch_dead(heap))
			return;
		if (target_unmarked(heap, entry)) {
			if (!gch_in_heap(heap, location) ||
			    gch_object_find(&heap->pages, location, &index))
				gch_user_clear_word(heap, location);
			mutex_lock(&heap->links.lock);
			if (xa_load(set, key) == entry)
				erase(heap, set, key);
			mutex_unlock(&heap->links.lock);
		}
		cond_resched();
	}
}

static unsigned long count_moves(struct gch_links *links)
{
	unsigned long moves;

	mutex_lock(&links->lock);
	moves = links->moves;
	mutex_unlock(&links->lock);
	return moves;
}

/* With the world stopped: clear and forget the links to unmarked objects. */
void gch_links_clear(struct gch_heap *heap, enum gch_link_kind kind)
{
	unsigned long moves;

	/* A thread that was in a request already is still running. */
	do {
		moves = count_moves(&heap->links);
		clear_pass(heap, &heap->links.sets[kind]);
	} while (count_moves(&heap->links) != moves && !gch_dead(heap));
}

static void drop_if_dead(struct gch_heap *heap, struct xarray *set, unsigned long key, void *entry)
{
	unsigned long location = key * sizeof(long);

	if (gch_in_heap(heap, location) && !gch_mark_reached(heap, location))
		erase(heap, set, key);
}

/* When nothing more will be marked: forget the links that lie in dead objects. */
void gch_links_drop_dead(struct gch_heap *heap)
{
	visit_links(heap, drop_if_dead);
}
