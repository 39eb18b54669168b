// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Disappearing links: words that are cleared when their targets die.
 *
 * They are cleared with the world stopped, so that no thread can read one
 * between the decision and the store. To keep that pause short, a pass just
 * before it sets aside the links whose targets are marked already. The others
 * carry the table's tag.
 */
#include "alloc/alloc.h"
#include "alloc/object.h"
#include "weak/link.h"
#include "weak/walk.h"

/* What a link costs in the index, if there are others near it. */
#define INDEX_BYTES 36

static unsigned long key_of(u64 location)
{
	return location / sizeof(long);
}

static void *entry_of(unsigned long target)
{
	return (void *)(target << 1 | 1);
}

void gch_links_init(struct gch_links *links, struct gch_alloc *alloc)
{
	unsigned int kind;

	links->ledger = alloc->ledger;
	links->mark = alloc->mark;
	links->alloc = alloc;
	gch_mutex_init(&links->lock);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++)
		gch_table_init(&links->sets[kind]);
}

static void count_links(struct gch_links *links, long change)
{
	WRITE_ONCE(links->count, links->count + change);
	gch_metadata_add(links->ledger, change * INDEX_BYTES);
}

static bool erase(struct gch_links *links, gch_table_t *set, unsigned long key)
{
	if (!gch_table_erase(set, key))
		return false;
	count_links(links, -1);
	return true;
}

static void erase_range(struct gch_links *links, unsigned long first, unsigned long last)
{
	unsigned long key;
	unsigned int kind;
	void *entry;

	for (kind = 0; kind < GCH_LINK_KINDS; kind++) {
		gch_table_for_each_in(&links->sets[kind], key, entry, first, last, false) {
			erase(links, &links->sets[kind], key);
			gch_relax();
		}
	}
}

void gch_links_destroy(struct gch_links *links)
{
	unsigned int kind;

	/* One by one, to reschedule; then the empty nodes that failed stores leave. */
	erase_range(links, 0, ULONG_MAX);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++)
		gch_table_destroy(&links->sets[kind]);
}

static bool is_location(u64 address)
{
	return address && address < gch_port_address_limit() && !(address % sizeof(long));
}

static gch_table_t *set_of(struct gch_links *links, const struct gcheap_link *request)
{
	if (request->flags & ~GCHEAP_LINK_LONG || request->reserved ||
	    !is_location(request->location))
		return NULL;
	return &links->sets[request->flags ? GCH_LINK_LONG : GCH_LINK_SHORT];
}

/* Returns -EEXIST if it replaced a link. */
static int store(struct gch_links *links, gch_table_t *set, unsigned long key, void *entry)
{
	bool exists = gch_table_get(set, key);
	int err;

	if (links->count >= GCHEAP_MAX_LINKS && !exists)
		return -ENOSPC;
	err = gch_table_set(set, key, entry);
	if (err)
		return err;
	gch_table_tag(set, key, true);
	if (exists)
		return -EEXIST;
	links->additions++;
	count_links(links, 1);
	return 0;
}

int gch_link_add(struct gch_links *links, const struct gcheap_link *request)
{
	struct gcheap_query target = { .address = request->target };
	gch_table_t *set = set_of(links, request);
	int err;

	if (!set)
		return -EINVAL;
	if (gch_object_query(links->alloc, &target))
		return -ENOENT;
	gch_mutex_lock(&links->lock);
	err = store(links, set, key_of(request->location), entry_of(request->target));
	gch_mutex_unlock(&links->lock);
	return err;
}

int gch_link_remove(struct gch_links *links, const struct gcheap_link *request)
{
	gch_table_t *set = set_of(links, request);
	bool found;

	if (!set || request->target)
		return -EINVAL;
	gch_mutex_lock(&links->lock);
	found = erase(links, set, key_of(request->location));
	gch_mutex_unlock(&links->lock);
	return found ? 0 : -ENOENT;
}

int gch_link_move(struct gch_links *links, const struct gcheap_link *request)
{
	unsigned long from = key_of(request->location), to = key_of(request->target);
	gch_table_t *set = set_of(links, request);
	void *entry;
	int err = 0;

	if (!set || !is_location(request->target))
		return -EINVAL;

	gch_mutex_lock(&links->lock);
	entry = gch_table_get(set, from);
	if (!entry)
		err = -ENOENT;
	else if (to != from)
		err = gch_table_get(set, to) ? -EEXIST : store(links, set, to, entry);
	if (!err && to != from) {
		erase(links, set, from);
		links->moves++;
	}
	gch_mutex_unlock(&links->lock);
	return err;
}

static int copy_set(gch_table_t *set, struct gch_links *child, unsigned int kind)
{
	unsigned long key, index;
	void *entry;

	gch_table_for_each(set, key, entry) {
		unsigned long location = key * sizeof(long);

		if ((!gch_in_heap(child->mark->memory, location) ||
		     gch_object_find(child->mark->pages, location, &index)) &&
		    store(child, &child->sets[kind], key, entry))
			return -ENOMEM;
		gch_relax();
	}
	return 0;
}

/* Nobody else can reach the child yet. */
int gch_links_copy(struct gch_links *parent, struct gch_links *child)
{
	unsigned int kind;
	int err = 0;

	if (gch_mutex_lock_or_die(&parent->lock))
		return -EINTR;
	for (kind = 0; kind < GCH_LINK_KINDS && !err; kind++)
		err = copy_set(&parent->sets[kind], child, kind);
	gch_mutex_unlock(&parent->lock);
	return err;
}

/* An object is being freed: its words must never be cleared again. */
void gch_links_forget(struct gch_links *links, unsigned long start, unsigned long size)
{
	gch_mutex_lock(&links->lock);
	erase_range(links, key_of(start), key_of(start + size - 1));
	gch_mutex_unlock(&links->lock);
}

static void visit_links(struct gch_links *links,
			void (*visit)(struct gch_links *links, gch_table_t *set, unsigned long key,
				      void *entry))
{
	struct gch_walk walk;
	unsigned long key;
	unsigned int kind;
	void *entry;

	gch_walk_begin(&walk, &links->lock, &links->additions);
	for (kind = 0; kind < GCH_LINK_KINDS; kind++) {
		gch_table_for_each(&links->sets[kind], key, entry) {
			if (gch_dead(links->ledger))
				break;
			visit(links, &links->sets[kind], key, entry);
			gch_walk_step(&walk);
		}
	}
	gch_walk_end(&walk);
}

static bool target_unmarked(struct gch_links *links, void *entry)
{
	return !gch_mark_reached(links->mark, (unsigned long)entry >> 1);
}

static void refile(struct gch_links *links, gch_table_t *set, unsigned long key, void *entry)
{
	gch_table_tag(set, key, target_unmarked(links, entry));
}

/* Before gch_links_clear(), in each cycle: find the links that it must look at. */
void gch_links_triage(struct gch_links *links)
{
	visit_links(links, refile);
}

static void clear_pass(struct gch_links *links, gch_table_t *set)
{
	unsigned long key, index;
	void *entry;

	gch_table_for_each_in(set, key, entry, 0, ULONG_MAX, true) {
		unsigned long location = key * sizeof(long);

		if (gch_dead(links->ledger))
			return;
		if (target_unmarked(links, entry)) {
			if (!gch_in_heap(links->mark->memory, location) ||
			    gch_object_find(links->mark->pages, location, &index))
				gch_port_clear_word(links->ledger->host, location);
			gch_mutex_lock(&links->lock);
			if (gch_table_get(set, key) == entry)
				erase(links, set, key);
			gch_mutex_unlock(&links->lock);
		}
		gch_relax();
	}
}

static unsigned long count_moves(struct gch_links *links)
{
	unsigned long moves;

	gch_mutex_lock(&links->lock);
	moves = links->moves;
	gch_mutex_unlock(&links->lock);
	return moves;
}

/* With the world stopped: clear and forget the links to unmarked objects. */
void gch_links_clear(struct gch_links *links, enum gch_link_kind kind)
{
	unsigned long moves;

	/* A thread that was in a request already is still running. */
	do {
		moves = count_moves(links);
		clear_pass(links, &links->sets[kind]);
	} while (count_moves(links) != moves && !gch_dead(links->ledger));
}

static void drop_if_dead(struct gch_links *links, gch_table_t *set, unsigned long key, void *entry)
{
	unsigned long location = key * sizeof(long);

	if (gch_in_heap(links->mark->memory, location) && !gch_mark_reached(links->mark, location))
		erase(links, set, key);
}

/* When nothing more will be marked: forget the links that lie in dead objects. */
void gch_links_drop_dead(struct gch_links *links)
{
	visit_links(links, drop_if_dead);
}
