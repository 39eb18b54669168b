// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The registered roots, and the pass over them and the images.
 *
 * An exclusion is cut out of images and plain roots as they are scanned, so it
 * holds for whatever comes to lie there. A word that it touches is left out whole.
 */
#include "mark/image.h"
#include "mark/roots.h"

/* A registered range, or an excluded one. Under the lock of the roots. */
struct root {
	struct gch_range range;
	struct gch_list link;
};

struct extent {
	unsigned long start;
	unsigned long end;
};

struct window {
	struct gch_roots *roots;
	struct gch_marker *marker;
	struct extent range;
};

void gch_roots_init(struct gch_roots *roots, struct gch_mark *mark)
{
	unsigned int tree;

	roots->ledger = mark->ledger;
	roots->mark = mark;
	gch_mutex_init(&roots->lock);
	for (tree = 0; tree < GCH_ROOT_KINDS; tree++)
		gch_list_init(&roots->lists[tree]);
}

void gch_roots_destroy(struct gch_roots *roots)
{
	struct root *root;
	unsigned int tree;

	for (tree = 0; tree < GCH_ROOT_KINDS; tree++) {
		gch_list_drain(root, &roots->lists[tree], link) {
			gch_list_remove(&root->link);
			gch_port_free(root);
			gch_relax();
		}
	}
}

static bool is_valid(const struct gcheap_root *request, u32 flags)
{
	return !(request->flags & ~flags) && !request->reserved && request->length &&
	       request->start < gch_port_address_limit() &&
	       request->length <= gch_port_address_limit() - request->start;
}

static int insert(struct gch_roots *roots, unsigned int tree, struct extent range)
{
	struct root *root;

	if (roots->count == GCHEAP_MAX_ROOTS)
		return -ENOSPC;
	root = gch_port_alloc(sizeof(*root), GCH_ALLOC_ZEROED);
	if (!root)
		return -ENOMEM;
	root->range.start = range.start;
	root->range.end = range.end;

	gch_ranges_add(&roots->trees[tree], &root->range);
	gch_list_add(&root->link, &roots->lists[tree]);
	WRITE_ONCE(roots->count, roots->count + 1);
	WRITE_ONCE(roots->counts[tree], roots->counts[tree] + 1);
	if (tree == GCH_ROOT_STACK)
		WRITE_ONCE(roots->stacks_seen, true);
	gch_metadata_add(roots->ledger, gch_port_alloc_cost(sizeof(*root)));
	return 0;
}

/* The part of @range that the lowest of the entries that overlap it covers. */
static bool first_overlap(struct gch_roots *roots, unsigned int tree, struct extent range,
			  struct extent *overlap)
{
	struct gch_range *root;

	if (range.start >= range.end || !READ_ONCE(roots->counts[tree]))
		return false;
	gch_mutex_lock(&roots->lock);
	root = gch_ranges_overlap(roots->trees[tree], range.start, range.end);
	if (root) {
		overlap->start = max(range.start, root->start);
		overlap->end = min(range.end, root->end);
	}
	gch_mutex_unlock(&roots->lock);
	return root;
}

static void shade_in_window(void *data, unsigned long start, unsigned long end)
{
	const struct window *window = data;

	start = max(start, window->range.start);
	end = min(end, window->range.end);
	if (start < end)
		gch_port_scan(window->marker, round_down(start, sizeof(long)),
			      round_up(end, sizeof(long)));
}

/*
 * The barrier must see an exclusion come, which deletes pointers, and go, which
 * brings back some that the snapshot may lack. It can be far larger than the roots
 * that it covers, and the rest must not be read.
 */
static void shade_excluded(struct gch_roots *roots, struct gch_marker *marker, struct extent range)
{
	struct window window = { roots, marker, range };
	struct extent root;

	gch_images_visit_segments(marker, shade_in_window, &window);
	while (!gch_aborted(roots->ledger) && first_overlap(roots, GCH_ROOT_PLAIN, range, &root)) {
		shade_in_window(&window, root.start, root.end);
		range.start = root.end;
		gch_relax();
	}
}

static int add_exclusion(struct gch_roots *roots, struct extent range)
{
	struct gch_marker marker;
	bool marking;
	int err;

	gch_mutex_lock(&roots->lock);
	marking = gch_mark_begin_barrier(roots->mark, &marker);
	err = insert(roots, GCH_ROOT_EXCLUDED, range);
	gch_mutex_unlock(&roots->lock);

	if (marking) {
		if (!err)
			shade_excluded(roots, &marker, range);
		gch_mark_end(&marker);
	}
	return err;
}

/* A new root needs no scan: what it holds is in the snapshot elsewhere, or is new. */
int gch_root_add(struct gch_roots *roots, const struct gcheap_root *request)
{
	struct extent range = { request->start, request->start + request->length };
	int err;

	if (is_valid(request, GCHEAP_ROOT_EXCLUDED) && request->flags)
		return add_exclusion(roots, range);
	if (!is_valid(request, GCHEAP_ROOT_STACK))
		return -EINVAL;
	gch_mutex_lock(&roots->lock);
	err = insert(roots, request->flags ? GCH_ROOT_STACK : GCH_ROOT_PLAIN, range);
	gch_mutex_unlock(&roots->lock);
	return err;
}

/* Nobody else can reach the child yet. */
int gch_roots_copy(struct gch_roots *parent, struct gch_roots *child)
{
	unsigned int tree;
	struct root *root;
	int err = 0;

	gch_mutex_lock(&parent->lock);
	child->thread_layout = parent->thread_layout;
	for (tree = 0; tree < GCH_ROOT_KINDS; tree++) {
		gch_list_for_each(root, &parent->lists[tree], link) {
			err = err   ?:
				      insert(child, tree,
					     (struct extent){ root->range.start, root->range.end });
			gch_relax();
		}
	}
	gch_mutex_unlock(&parent->lock);
	return err;
}

/* The first range of a set that a request names. */
static struct gch_range *find_match(struct gch_range *set, const struct gcheap_root *request)
{
	unsigned long start = request->start, end = start + request->length;
	struct gch_range *range;

	if (!(request->flags & GCHEAP_ROOT_WITHIN)) {
		range = gch_ranges_from(set, start, end);
		return range && range->start == start && range->end == end ? range : NULL;
	}
	/* Of those that start together, the shortest comes first. */
	for (; (range = gch_ranges_from(set, start, 0)) && range->start < end;
	     start = range->start + 1) {
		if (range->end <= end)
			return range;
		gch_relax();
	}
	return NULL;
}

/* Unlink the first root that a request names. */
static struct root *unlink_match(struct gch_roots *roots, const struct gcheap_root *request)
{
	bool excluded = request->flags & GCHEAP_ROOT_EXCLUDED;
	unsigned int tree = excluded ? GCH_ROOT_EXCLUDED : GCH_ROOT_PLAIN;
	struct gch_range *range = find_match(roots->trees[tree], request);
	struct root *root;

	if (!range && !excluded) {
		tree = GCH_ROOT_STACK;
		range = find_match(roots->trees[tree], request);
	}
	if (!range)
		return NULL;

	root = container_of(range, struct root, range);
	if (roots->cursor == &root->link)
		roots->cursor = root->link.next;
	gch_list_remove(&root->link);
	gch_ranges_remove(&roots->trees[tree], &root->range);
	WRITE_ONCE(roots->count, roots->count - 1);
	WRITE_ONCE(roots->counts[tree], roots->counts[tree] - 1);
	return root;
}

/* Removing a root deletes its pointers, and the barrier must see deletions. */
static bool remove_one(struct gch_roots *roots, const struct gcheap_root *request)
{
	struct gch_marker marker;
	struct root *root;
	bool marking;

	gch_mutex_lock(&roots->lock);
	marking = gch_mark_begin_barrier(roots->mark, &marker);
	root = unlink_match(roots, request);
	gch_mutex_unlock(&roots->lock);

	if (marking) {
		if (root && request->flags & GCHEAP_ROOT_EXCLUDED)
			shade_excluded(roots, &marker,
				       (struct extent){ root->range.start, root->range.end });
		else if (root)
			gch_port_scan(&marker, root->range.start, root->range.end);
		gch_mark_end(&marker);
	}
	if (!root)
		return false;
	gch_metadata_add(roots->ledger, -gch_port_alloc_cost(sizeof(*root)));
	gch_port_free(root);
	return true;
}

int gch_root_remove(struct gch_roots *roots, const struct gcheap_root *request)
{
	if (!is_valid(request, GCHEAP_ROOT_WITHIN | GCHEAP_ROOT_EXCLUDED))
		return -EINVAL;
	if (!remove_one(roots, request))
		return -ENOENT;
	while (request->flags & GCHEAP_ROOT_WITHIN && !gch_aborted(roots->ledger) &&
	       remove_one(roots, request))
		gch_relax();
	return 0;
}

/* The end of a registered stack that holds an address, or 0. */
unsigned long gch_roots_stack_end(struct gch_roots *roots, unsigned long address)
{
	unsigned long end = 0;
	struct gch_range *root;

	if (!READ_ONCE(roots->stacks_seen))
		return 0;
	gch_mutex_lock(&roots->lock);
	root = gch_ranges_overlap(roots->trees[GCH_ROOT_STACK], address, address + 1);
	if (root)
		end = root->end;
	gch_mutex_unlock(&roots->lock);
	return end;
}

void gch_roots_begin_cycle(struct gch_roots *roots)
{
	gch_mutex_lock(&roots->lock);
	WRITE_ONCE(roots->stacks_seen, roots->trees[GCH_ROOT_STACK]);
	gch_mutex_unlock(&roots->lock);
}

static void queue_unexcluded(void *data, unsigned long start, unsigned long end)
{
	const struct window *window = data;
	struct gch_marker *marker = window->marker;
	struct gch_roots *roots = window->roots;
	struct extent rest = { start, end }, excluded;

	while (first_overlap(roots, GCH_ROOT_EXCLUDED, rest, &excluded)) {
		if (gch_dead(roots->ledger))
			return;
		gch_mark_queue_root(marker, rest.start, excluded.start);
		rest.start = excluded.end;
		gch_relax();
	}
	gch_mark_queue_root(marker, rest.start, rest.end);
}

static void scan_tree(struct gch_roots *roots, struct gch_marker *marker, unsigned int tree)
{
	gch_mutex_lock(&roots->lock);
	roots->cursor = roots->lists[tree].next;
	while (roots->cursor != &roots->lists[tree] && !gch_dead(roots->ledger)) {
		struct root root = *container_of(roots->cursor, struct root, link);

		roots->cursor = root.link.next;
		gch_mutex_unlock(&roots->lock);
		if (tree == GCH_ROOT_PLAIN)
			queue_unexcluded(&(struct window){ roots, marker }, root.range.start,
					 root.range.end);
		else
			gch_mark_queue_root(marker, root.range.start, root.range.end);
		gch_relax();
		gch_mutex_lock(&roots->lock);
	}
	gch_mutex_unlock(&roots->lock);
}

void gch_roots_scan_stacks(struct gch_roots *roots, struct gch_marker *marker)
{
	scan_tree(roots, marker, GCH_ROOT_STACK);
}

/* The roots that the process can write without our knowing. */
void gch_roots_scan(struct gch_roots *roots, struct gch_marker *marker)
{
	gch_images_visit_segments(marker, queue_unexcluded, &(struct window){ roots, marker });
	scan_tree(roots, marker, GCH_ROOT_PLAIN);
	scan_tree(roots, marker, GCH_ROOT_STACK);
}
