// SPDX-License-Identifier: MIT
/*
 * Kinds of object. Each is a layout of its own, so that an object's kind can be
 * told from its layout.
 */
#include <stdlib.h>

#include "../dropin.h"

/* The length of libgc's arrays of free lists: one for each small size. */
#define FREE_LISTS 129
/* The first word of a gcj object points to its type, whose second is the descriptor. */
#define GCJ_DESCRIPTOR (-(WORD + GC_INDIR_PER_OBJ_BIAS) | GC_DS_PER_OBJECT)

/* Written under the allocation lock. */
static unsigned int nr_kinds = LGC_KIND_TYPED + 1;
static unsigned short layouts[LGC_MAX_KINDS] = {
	[GC_I_PTRFREE] = GCHEAP_LAYOUT_NOSCAN,
	[GC_I_NORMAL] = GCHEAP_LAYOUT_SCAN,
	[LGC_KIND_UNCOLLECTABLE] = GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE,
	[LGC_KIND_ATOMIC_UNCOLLECTABLE] = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE,
	[LGC_KIND_TYPED] = GCHEAP_LAYOUT_SCAN,
};

int GC_gcj_kind;
int GC_gcj_debug_kind;

unsigned int lgc_kind_layout(int kind)
{
	if (unlikely((unsigned int)kind >= __atomic_load_n(&nr_kinds, __ATOMIC_ACQUIRE)))
		lgc_fatal("there is no kind of object with the number %d", kind);
	return layouts[kind];
}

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
	shape.kind = nr_kinds;
	layout = nr_kinds < LGC_MAX_KINDS ? lgc_layout_for(&shape) : -ENOSPC;
	lgc_require(layout < 0 ? layout : 0, "add a kind of object");
	layouts[shape.kind] = layout;
	__atomic_store_n(&nr_kinds, shape.kind + 1, __ATOMIC_RELEASE);
	lgc_unlock();
	return shape.kind;
}

unsigned int GC_new_kind_inner(void **free_list, unsigned long descriptor, int add_size, int clear)
	__alias(GC_new_kind);

void *GC_generic_malloc(size_t size, int kind)
{
	return lgc_alloc(lgc_kind_layout(kind), size);
}

void *GC_generic_malloc_ignore_off_page(size_t size, int kind) __alias(GC_generic_malloc);
void *GC_generic_or_special_malloc(size_t size, int kind) __alias(GC_generic_malloc);
void *GC_malloc_kind(size_t size, int kind) __alias(GC_generic_malloc);
void *GC_malloc_kind_global(size_t size, int kind) __alias(GC_generic_malloc);

void *GC_generic_malloc_uncollectable(size_t size, int kind)
{
	if (!lgc_uncollectable(lgc_kind_layout(kind)))
		lgc_fatal("%s: kind %d is collectable", __func__, kind);
	return GC_generic_malloc(size, kind);
}

int GC_get_kind_and_size(const void *object, size_t *size)
{
	struct lgc_class class = lgc_class_of(object);

	if (size)
		*size = class.size;
	for (int kind = 0; kind < LGC_KIND_TYPED; kind++) {
		if (layouts[kind] == class.layout)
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

void *GC_gcj_malloc(size_t size, void *type)
{
	void **object;

	if (unlikely(!GC_gcj_kind))
		lgc_fatal("%s: GC_init_gcj_malloc has not been called", __func__);
	object = GC_generic_malloc(size, GC_gcj_kind);
	if (object)
		*object = type;
	return object;
}

void *GC_gcj_malloc_ignore_off_page(size_t size, void *type) __alias(GC_gcj_malloc);
