// SPDX-License-Identifier: GPL-2.0
/*
 * Layouts: the built-in ones, and pointer maps that the process registers.
 */
#include <linux/uaccess.h>

#include "heap.h"

#define LAYOUT_FLAGS \
	(GCHEAP_LAYOUT_F_REPEAT | GCHEAP_LAYOUT_F_UNCOLLECTABLE | GCHEAP_LAYOUT_F_AMBIGUOUS)

/* Registered IDs start here, which leaves room for more built-in ones. */
#define FIRST_REGISTERED 16

static const struct gch_layout builtin[] = {
	{ GCHEAP_LAYOUT_SCAN, 0, GCH_SCAN_CONSERVATIVE },
	{ GCHEAP_LAYOUT_NOSCAN, 0, GCH_SCAN_NONE },
	{ GCHEAP_LAYOUT_TINY, 0, GCH_SCAN_NONE },
	{ GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE, GCHEAP_LAYOUT_F_UNCOLLECTABLE, GCH_SCAN_CONSERVATIVE },
	{ GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE, GCHEAP_LAYOUT_F_UNCOLLECTABLE, GCH_SCAN_NONE },
};

void gch_layouts_init(struct gch_heap *heap)
{
	xa_init_flags(&heap->layouts.by_id, XA_FLAGS_ALLOC | XA_FLAGS_ACCOUNT);
}

void gch_layouts_destroy(struct gch_heap *heap)
{
	struct gch_layout *layout;
	unsigned long id;

	xa_for_each(&heap->layouts.by_id, id, layout)
		kfree(layout);
	xa_destroy(&heap->layouts.by_id);
}

const struct gch_layout *gch_layout_find(struct gch_heap *heap, u32 id)
{
	if (id < ARRAY_SIZE(builtin))
		return &builtin[array_index_nospec(id, ARRAY_SIZE(builtin))];
	return xa_load(&heap->layouts.by_id, id);
}

static size_t map_bytes(u32 words)
{
	return BITS_TO_LONGS(words) * sizeof(long);
}

static struct gch_layout *layout_alloc(u32 words, u32 flags)
{
	struct gch_layout *layout = kzalloc(sizeof(*layout) + map_bytes(words), GCH_GFP);

	if (layout) {
		layout->words = words;
		layout->flags = flags;
		layout->map = (unsigned long *)(layout + 1);
	}
	return layout;
}

/* Give a layout the first free ID in a range. Frees it on failure. */
static int layout_insert(struct gch_heap *heap, struct gch_layout *layout, struct xa_limit ids)
{
	int err;

	if (layout->flags & GCHEAP_LAYOUT_F_UPCALL)
		layout->kind = GCH_SCAN_UPCALL;
	else if (!bitmap_empty(layout->map, layout->words))
		layout->kind = GCH_SCAN_MAP;

	/* This stores the ID before the entry can be found. */
	err = xa_alloc(&heap->layouts.by_id, &layout->id, layout, ids, GCH_GFP);
	if (err) {
		kfree(layout);
		return err == -EBUSY ? -ENOSPC : err;
	}
	if (layout->kind == GCH_SCAN_UPCALL)
		WRITE_ONCE(heap->upcall.layouts, true);
	atomic_inc(&heap->layouts.count);
	gch_metadata_add(heap, kmalloc_size_roundup(sizeof(*layout) + map_bytes(layout->words)));
	return 0;
}

static bool is_valid(const struct gcheap_layout_add *request)
{
	if (request->reserved)
		return false;
	if (request->flags == GCHEAP_LAYOUT_F_UPCALL)
		return !request->words;
	return !(request->flags & ~LAYOUT_FLAGS) && request->words &&
	       request->words <= GCHEAP_LAYOUT_MAX_WORDS;
}

int gch_layout_add(struct gch_heap *heap, struct gcheap_layout_add *request)
{
	struct gch_layout *layout;
	int err;

	if (!is_valid(request))
		return -EINVAL;

	layout = layout_alloc(request->words, request->flags);
	if (!layout)
		return -ENOMEM;
	if (copy_from_user(layout->map, u64_to_user_ptr(request->map), map_bytes(layout->words))) {
		kfree(layout);
		return -EFAULT;
	}

	err = layout_insert(heap, layout,
			    XA_LIMIT(FIRST_REGISTERED, FIRST_REGISTERED + GCHEAP_MAX_LAYOUTS - 1));
	if (!err)
		request->layout = layout->id;
	return err;
}

int gch_layouts_copy(struct gch_heap *parent, struct gch_heap *child)
{
	struct gch_layout *layout, *copy;
	unsigned long id;

	xa_for_each(&parent->layouts.by_id, id, layout) {
		copy = layout_alloc(layout->words, layout->flags);
		if (!copy)
			return -ENOMEM;
		memcpy(copy->map, layout->map, map_bytes(layout->words));
		if (layout_insert(child, copy, XA_LIMIT(id, id)))
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}
