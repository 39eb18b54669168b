// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Layouts: the built-in ones, and pointer maps that the process registers.
 */
#include "memory/layout.h"
#include "memory/ledger.h"
#include "memory/span.h"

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

void gch_layouts_init(struct gch_layouts *layouts, struct gch_ledger *ledger)
{
	layouts->ledger = ledger;
	gch_mutex_init(&layouts->lock);
	gch_table_init(&layouts->by_id);
}

void gch_layouts_destroy(struct gch_layouts *layouts)
{
	struct gch_layout *layout;
	unsigned long id;

	gch_table_for_each(&layouts->by_id, id, layout)
		gch_port_free(layout);
	gch_table_destroy(&layouts->by_id);
}

const struct gch_layout *gch_layout_find(struct gch_layouts *layouts, u32 id)
{
	if (id < ARRAY_SIZE(builtin))
		return &builtin[array_index_nospec(id, ARRAY_SIZE(builtin))];
	return gch_table_get(&layouts->by_id, id);
}

static size_t map_bytes(u32 words)
{
	return GCH_WORDS(words) * sizeof(long);
}

static struct gch_layout *layout_alloc(u32 words, u32 flags)
{
	struct gch_layout *layout = gch_port_alloc(sizeof(*layout) + map_bytes(words),
						   GCH_ALLOC_ZEROED);

	if (layout) {
		layout->words = words;
		layout->flags = flags;
		layout->map = (unsigned long *)(layout + 1);
	}
	return layout;
}

/* Give a layout the next ID. Frees it on failure. */
static int layout_insert(struct gch_layouts *layouts, struct gch_layout *layout)
{
	int err = -ENOSPC;

	if (layout->flags & GCHEAP_LAYOUT_F_UPCALL)
		layout->kind = GCH_SCAN_UPCALL;
	else if (!gch_bits_empty(layout->map, layout->words))
		layout->kind = GCH_SCAN_MAP;

	gch_mutex_lock(&layouts->lock);
	layout->id = FIRST_REGISTERED + layouts->count;
	if (layouts->count < GCHEAP_MAX_LAYOUTS)
		err = gch_table_set(&layouts->by_id, layout->id, layout);
	if (!err)
		WRITE_ONCE(layouts->count, layouts->count + 1);
	gch_mutex_unlock(&layouts->lock);
	if (err) {
		gch_port_free(layout);
		return err;
	}

	if (layout->kind == GCH_SCAN_UPCALL)
		WRITE_ONCE(layouts->ledger->upcall_layouts, true);
	gch_metadata_add(layouts->ledger,
			 gch_port_alloc_cost(sizeof(*layout) + map_bytes(layout->words)));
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

int gch_layout_add(struct gch_layouts *layouts, struct gcheap_layout_add *request)
{
	struct gch_layout *layout;
	int err;

	if (!is_valid(request))
		return -EINVAL;

	layout = layout_alloc(request->words, request->flags);
	if (!layout)
		return -ENOMEM;
	if (gch_port_copy_in(layout->map, request->map, map_bytes(layout->words))) {
		gch_port_free(layout);
		return -EFAULT;
	}

	err = layout_insert(layouts, layout);
	if (!err)
		request->layout = layout->id;
	return err;
}

/* IDs have no gaps, so the copies get the same ones. */
int gch_layouts_copy(struct gch_layouts *parent, struct gch_layouts *child)
{
	struct gch_layout *layout, *copy;
	unsigned long id;

	gch_table_for_each(&parent->by_id, id, layout) {
		copy = layout_alloc(layout->words, layout->flags);
		if (!copy)
			return -ENOMEM;
		memcpy(copy->map, layout->map, map_bytes(layout->words));
		if (layout_insert(child, copy))
			return -ENOMEM;
		gch_relax();
	}
	return 0;
}
