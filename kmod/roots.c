// SPDX-License-Identifier: GPL-2.0
/*
 * The registered roots, and the pass over all roots other than threads.
 */
#include <linux/interval_tree_generic.h>

#include "heap.h"
#include "usermem.h"

enum {
	PLAIN,
	STACKS
};

struct root {
	struct rb_node node;
	struct list_head link;
	unsigned long start;
	unsigned long last;
	unsigned long subtree_last;
};

#define ROOT_START(root) ((root)->start)
#define ROOT_LAST(root) ((root)->last)

INTERVAL_TREE_DEFINE(struct root, node, unsigned long, subtree_last, ROOT_START, ROOT_LAST, static,
		     root_tree);

void gch_roots_init(struct gch_heap *heap)
{
	mutex_init(&heap->roots.lock);
	INIT_LIST_HEAD(&heap->roots.lists[PLAIN]);
	INIT_LIST_HEAD(&heap->roots.lists[STACKS]);
}

void gch_roots_destroy(struct gch_heap *heap)
{
	struct root *root, *next;
	unsigned int tree;

	for (tree = PLAIN; tree <= STACKS; tree++) {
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
	if (tree == STACKS)
		WRITE_ONCE(roots->stacks_seen, true);
	gch_metadata_add(heap, kmalloc_size_roundup(sizeof(*root)));
	return 0;
}

/* A new root needs no scan: what it holds is in the snapshot elsewhere, or is new. */
int gch_root_add(struct gch_heap *heap, const struct gcheap_root *request)
{
	int err;

	if (!is_valid(request, GCHEAP_ROOT_STACK))
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	err = insert(heap, request->flags & GCHEAP_ROOT_STACK ? STACKS : PLAIN, request->start,
		     request->start + request->length - 1);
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
	for (tree = PLAIN; tree <= STACKS; tree++) {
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
	unsigned int tree;
	struct root *root;

	for (tree = PLAIN; tree <= STACKS; tree++) {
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
		if (root)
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
	if (!is_valid(request, GCHEAP_ROOT_WITHIN))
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
	root = root_tree_iter_first(&roots->trees[STACKS], address, address);
	if (root)
		end = root->last + 1;
	mutex_unlock(&roots->lock);
	return end;
}

void gch_roots_begin_cycle(struct gch_heap *heap)
{
	struct gch_roots *roots = &heap->roots;

	mutex_lock(&roots->lock);
	WRITE_ONCE(roots->stacks_seen, !RB_EMPTY_ROOT(&roots->trees[STACKS].rb_root));
	mutex_unlock(&roots->lock);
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
		gch_user_queue_root(marker, root.start, root.last + 1);
		cond_resched();
		mutex_lock(&roots->lock);
	}
	mutex_unlock(&roots->lock);
}

void gch_roots_scan_stacks(struct gch_heap *heap, struct gch_marker *marker)
{
	scan_tree(heap, marker, STACKS);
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
	gch_images_scan(heap, marker);
	scan_tree(heap, marker, PLAIN);
	scan_tree(heap, marker, STACKS);
}

void gch_roots_scan(struct gch_heap *heap, struct gch_marker *marker)
{
	gch_roots_scan_memory(heap, marker);
	scan_uncollectable(heap, marker);
	gch_finalizers_scan(heap, marker);
}
