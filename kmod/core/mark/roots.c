// SPDX-License-Identifier: GPL-2.0
/*
 * The registered roots, and the pass over all roots other than threads.
 *
 * An exclusion is cut out of images and plain roots as they are scanned, so it
 * holds for whatever comes to lie there. A word that it touches is left out whole.
 */
#include <linux/interval_tree_generic.h>

#include "heap.h"
#include "usermem.h"

struct root {
	struct rb_node node;
	struct list_head link;
	unsigned long start;
	unsigned long last;
	unsigned long subtree_last;
};

struct extent {
	unsigned long start;
	unsigned long end;
};

struct window {
	struct gch_marker *marker;
	struct extent range;
};

#define ROOT_START(root) ((root)->start)
#define ROOT_LAST(root) ((root)->last)

INTERVAL_TREE_DEFINE(struct root, node, unsigned long, subtree_last, ROOT_START, ROOT_LAST, static,
		     root_tree);

void gch_roots_init(struct gch_heap *heap)
{
	unsigned int tree;

	mutex_init(&heap->roots.lock);
	for (tree = 0; tree < GCH_ROOT_KINDS; tree++)
		INIT_LIST_HEAD(&heap->roots.lists[tree]);
}

void gch_roots_destroy(struct gch_heap *heap)
{
	struct root *root, *next;
	unsigned int tree;

	for (tree = 0; tree < GCH_ROOT_KINDS; tree++) {
		list_for_each_entry_safe(root, next, &heap->roots.lists[tree], link) {
			kfree(root);
			cond_resched();
		}
	}
}

static bool is_valid(const struct gcheap_root *request, u32 flags)
{
	return !(request->flags & ~flags) && !request->reserved && request->length &&
	       request->start < TASK_SIZE_MAX && request->length <= TASK_SIZE_MAX - request->start;
}

static int insert(struct gch_heap *heap, unsigned int tree, unsigned long start, unsigned long last)
{
	struct gch_roots *roots = &heap->roots;
	struct root *root;

	if (roots->count == GCHEAP_MAX_ROOTS)
		return -ENOSPC;
	root = kmalloc(sizeof(*root), GCH_GFP);
	if (!root)
		return -ENOMEM;
	root->start = start;
	root->last = last;

	root_tree_insert(root, &roots->trees[tree]);
	list_add(&root->link, &roots->lists[tree]);
	WRITE_ONCE(roots->count, roots->count + 1);
	if (tree == GCH_ROOT_STACK)
		WRITE_ONCE(roots->stacks_seen, true);
	gch_metadata_add(heap, kmalloc_size_roundup(sizeof(*root)));
	return 0;
}

/* The part of @range that the lowest of the entries that overlap it covers. */
static bool first_overlap(struct gch_roots *roots, unsigned int tree, struct extent range,
			  struct extent *overlap)
{
	struct root *root;

	if (range.start >= range.end || RB_EMPTY_ROOT(&roots->trees[tree].rb_root))
		return false;
	mutex_lock(&roots->lock);
	root = root_tree_iter_first(&roots->trees[tree], range.start, range.end - 1);
	if (root) {
		overlap->start = max(range.start, root->start);
		overlap->end = min(range.end, root->last + 1);
	}
	mutex_unlock(&roots->lock);
	return root;
}

static void shade_in_window(void *data, unsigned long start, unsigned long end)
{
	const struct window *window = data;

	start = max(start, window->range.start);
	end = min(end, window->range.end);
	if (start < end)
		gch_user_scan(window->marker, round_down(start, sizeof(long)),
			      round_up(end, sizeof(long)));
}

/*
 * The barrier must see an exclusion come, which deletes pointers, and go, which
 * brings back some that the snapshot may lack. It can be far larger than the roots
 * that it covers, and the rest must not be read.
 */
static void shade_excluded(struct gch_heap *heap, struct gch_marker *marker, struct extent range)
{
	struct window window = { marker, range };
	struct extent root;

	gch_images_for_each_segment(heap, shade_in_window, &window);
	while (!gch_aborted(heap) && first_overlap(&heap->roots, GCH_ROOT_PLAIN, range, &root)) {
		shade_in_window(&window, root.start, root.end);
		range.start = root.end;
		cond_resched();
	}
}

static int add_exclusion(struct gch_heap *heap, struct extent range)
{
	struct gch_marker marker;
	bool marking;
	int err;

	mutex_lock(&heap->roots.lock);
	marking = gch_mark_begin_barrier(heap, &marker);
	err = insert(heap, GCH_ROOT_EXCLUDED, range.start, range.end - 1);
	mutex_unlock(&heap->roots.lock);

	if (marking) {
		if (!err)
			shade_excluded(heap, &marker, range);
		gch_mark_end(&marker);
	}
	return err;
}

/* A new root needs no scan: what it holds is in the snapshot elsewhere, or is new. */
int gch_root_add(struct gch_heap *heap, const struct gcheap_root *request)
{
	struct extent range = { request->start, request->start + request->length };
	int err;

	if (is_valid(request, GCHEAP_ROOT_EXCLUDED) && request->flags)
		return add_exclusion(heap, range);
	if (!is_valid(request, GCHEAP_ROOT_STACK))
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	err = insert(heap, request->flags ? GCH_ROOT_STACK : GCH_ROOT_PLAIN, range.start,
		     range.end - 1);
	mutex_unlock(&heap->roots.lock);
	return err;
}

/* Nobody else can reach the child yet. */
int gch_roots_copy(struct gch_heap *parent, struct gch_heap *child)
{
	struct gch_roots *roots = &parent->roots;
	struct rb_node *node;
	unsigned int tree;
	int err = 0;

	mutex_lock(&roots->lock);
	child->roots.thread_layout = roots->thread_layout;
	for (tree = 0; tree < GCH_ROOT_KINDS; tree++) {
		for (node = rb_first_cached(&roots->trees[tree]); node && !err;
		     node = rb_next(node)) {
			const struct root *root = rb_entry(node, struct root, node);

			err = insert(child, tree, root->start, root->last);
			cond_resched();
		}
	}
	mutex_unlock(&roots->lock);
	return err;
}

/* Unlink the first root that a request names. */
static struct root *unlink_match(struct gch_roots *roots, const struct gcheap_root *request)
{
	unsigned long start = request->start, last = start + request->length - 1;
	bool within = request->flags & GCHEAP_ROOT_WITHIN;
	bool excluded = request->flags & GCHEAP_ROOT_EXCLUDED;
	unsigned int tree;
	struct root *root;

	for (tree = 0; tree < GCH_ROOT_KINDS; tree++) {
		if (excluded != (tree == GCH_ROOT_EXCLUDED))
			continue;
		for (root = root_tree_iter_first(&roots->trees[tree], start, last); root;
		     root = root_tree_iter_next(root, start, last)) {
			if (within ? root->start >= start && root->last <= last :
				     root->start == start && root->last == last)
				goto found;
			cond_resched();
		}
	}
	return NULL;

found:
	if (roots->cursor == &root->link)
		roots->cursor = root->link.next;
	list_del(&root->link);
	root_tree_remove(root, &roots->trees[tree]);
	WRITE_ONCE(roots->count, roots->count - 1);
	return root;
}

/* Removing a root deletes its pointers, and the barrier must see deletions. */
static bool remove_one(struct gch_heap *heap, const struct gcheap_root *request)
{
	struct gch_marker marker;
	struct root *root;
	bool marking;

	mutex_lock(&heap->roots.lock);
	marking = gch_mark_begin_barrier(heap, &marker);
	root = unlink_match(&heap->roots, request);
	mutex_unlock(&heap->roots.lock);

	if (marking) {
		if (root && request->flags & GCHEAP_ROOT_EXCLUDED)
			shade_excluded(heap, &marker,
				       (struct extent){ root->start, root->last + 1 });
		else if (root)
			gch_user_scan(&marker, root->start, root->last + 1);
		gch_mark_end(&marker);
	}
	if (!root)
		return false;
	gch_metadata_add(heap, -kmalloc_size_roundup(sizeof(*root)));
	kfree(root);
	return true;
}

int gch_root_remove(struct gch_heap *heap, const struct gcheap_root *request)
{
	if (!is_valid(request, GCHEAP_ROOT_WITHIN | GCHEAP_ROOT_EXCLUDED))
		return -EINVAL;
	if (!remove_one(heap, request))
		return -ENOENT;
	while (request->flags & GCHEAP_ROOT_WITHIN && !gch_aborted(heap) &&
	       remove_one(heap, request))
		cond_resched();
	return 0;
}

/* The end of a registered stack that holds an address, or 0. */
unsigned long gch_roots_stack_end(struct gch_heap *heap, unsigned long address)
{
	struct gch_roots *roots = &heap->roots;
	unsigned long end = 0;
	struct root *root;

	if (!READ_ONCE(roots->stacks_seen))
		return 0;
	mutex_lock(&roots->lock);
	root = root_tree_iter_first(&roots->trees[GCH_ROOT_STACK], address, address);
	if (root)
		end = root->last + 1;
	mutex_unlock(&roots->lock);
	return end;
}

void gch_roots_begin_cycle(struct gch_heap *heap)
{
	struct gch_roots *roots = &heap->roots;

	mutex_lock(&roots->lock);
	WRITE_ONCE(roots->stacks_seen, !RB_EMPTY_ROOT(&roots->trees[GCH_ROOT_STACK].rb_root));
	mutex_unlock(&roots->lock);
}

static void queue_unexcluded(void *marker, unsigned long start, unsigned long end)
{
	struct gch_heap *heap = gch_marker_heap(marker);
	struct extent rest = { start, end }, excluded;

	while (first_overlap(&heap->roots, GCH_ROOT_EXCLUDED, rest, &excluded)) {
		if (gch_dead(heap))
			return;
		gch_user_queue_root(marker, rest.start, excluded.start);
		rest.start = excluded.end;
		cond_resched();
	}
	gch_user_queue_root(marker, rest.start, rest.end);
}

static void scan_tree(struct gch_heap *heap, struct gch_marker *marker, unsigned int tree)
{
	struct gch_roots *roots = &heap->roots;

	mutex_lock(&roots->lock);
	roots->cursor = roots->lists[tree].next;
	while (roots->cursor != &roots->lists[tree] && !gch_dead(heap)) {
		struct root root = *list_entry(roots->cursor, struct root, link);

		roots->cursor = root.link.next;
		mutex_unlock(&roots->lock);
		if (tree == GCH_ROOT_PLAIN)
			queue_unexcluded(marker, root.start, root.last + 1);
		else
			gch_user_queue_root(marker, root.start, root.last + 1);
		cond_resched();
		mutex_lock(&roots->lock);
	}
	mutex_unlock(&roots->lock);
}

void gch_roots_scan_stacks(struct gch_heap *heap, struct gch_marker *marker)
{
	scan_tree(heap, marker, GCH_ROOT_STACK);
}

/* During a cycle the list only grows, behind us, and what joins it is black. */
static void scan_uncollectable(struct gch_heap *heap, struct gch_marker *marker)
{
	struct gch_span *span;
	unsigned long index;

	spin_lock(&heap->lock);
	list_for_each_entry(span, &heap->centrals.uncollectable, root_link) {
		spin_unlock(&heap->lock);
		for_each_set_bit(index, span->alloc, span->nr_objects)
			gch_scan_word(marker, heap->pages.base + gch_span_object(span, index));
		cond_resched();
		spin_lock(&heap->lock);
	}
	spin_unlock(&heap->lock);
}

/* The roots that the process can write without our knowing. */
void gch_roots_scan_memory(struct gch_heap *heap, struct gch_marker *marker)
{
	gch_images_for_each_segment(heap, queue_unexcluded, marker);
	scan_tree(heap, marker, GCH_ROOT_PLAIN);
	scan_tree(heap, marker, GCH_ROOT_STACK);
}

void gch_roots_scan(struct gch_heap *heap, struct gch_marker *marker)
{
	gch_roots_scan_memory(heap, marker);
	scan_uncollectable(heap, marker);
	gch_finalizers_scan(heap, marker);
}
