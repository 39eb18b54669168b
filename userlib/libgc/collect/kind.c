// SPDX-License-Identifier: MIT
/*
 * Kinds of object. Each is a layout of its own, so that an object's kind can be
 * told from its layout.
 */
#include <stdlib.h>

#include "collect.h"

/* The length of libgc's arrays of free lists: one for each small size. */
#define FREE_LISTS 129
/* The first word of a gcj object points to its type, whose second is the descriptor. */
#define GCJ_DESCRIPTOR (-(WORD + GC_INDIR_PER_OBJ_BIAS) | GC_DS_PER_OBJECT)

unsigned int lgc_nr_kinds = LGC_KIND_TYPED + 1;
unsigned short lgc_kind_layouts[LGC_MAX_KINDS] = {
	[GC_I_PTRFREE] = GCHEAP_LAYOUT_NOSCAN,
	[GC_I_NORMAL] = GCHEAP_LAYOUT_SCAN,
	[LGC_KIND_UNCOLLECTABLE] = GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE,
	[LGC_KIND_ATOMIC_UNCOLLECTABLE] = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE,
	[LGC_KIND_TYPED] = GCHEAP_LAYOUT_SCAN,
};

int GC_gcj_kind;
int GC_gcj_debug_kind;

/* The lists stay empty: a program that looks in them goes on to ask us. */
void **GC_new_free_list(void)
{
	void **lists = calloc(FREE_LISTS, sizeof(*lists));

	lgc_require(lists ? 0 : -ENOMEM, "make a free list");
	return lists;
}

void **GC_new_free_list_inner(void) __alias(GC_new_free_list);

/* New objects are always clear. */
unsigned int GC_new_kind(void **free_list, unsigned long descriptor, int add_size, int clear)
{
	struct lgc_shape shape = { .descriptor = descriptor, .add_size = add_size };
	int layout;

	lgc_init();
	lgc_lock();
	shape.kind = lgc_nr_kinds;
	layout = lgc_nr_kinds < LGC_MAX_KINDS ? lgc_layout_for(&shape) : -ENOSPC;
	lgc_require(layout < 0 ? layout : 0, "add a kind of object");
	lgc_kind_layouts[shape.kind] = layout;
	__atomic_store_n(&lgc_nr_kinds, shape.kind + 1, __ATOMIC_RELEASE);
	lgc_unlock();
	return shape.kind;
}

unsigned int GC_new_kind_inner(void **free_list, unsigned long descriptor, int add_size, int clear)
	__alias(GC_new_kind);

int GC_get_kind_and_size(const void *object, size_t *size)
{
	struct lgc_class class = lgc_class_of(object);

	if (size)
		*size = class.size;
	for (int kind = 0; kind < LGC_KIND_TYPED; kind++) {
		if (lgc_kind_layouts[kind] == class.layout)
			return kind;
	}
	return lgc_layout_shape(class.layout)->kind;
}

void GC_init_gcj_malloc(int index, void *procedure)
{
	lgc_init();
	lgc_lock();
	if (!GC_gcj_kind) {
		lgc_mark_set_proc(index, (lgc_mark_fn)procedure);
		GC_gcj_kind = GC_new_kind(NULL, GCJ_DESCRIPTOR, false, true);
		GC_gcj_debug_kind = GC_gcj_kind;
	}
	lgc_unlock();
}
