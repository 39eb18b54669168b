// SPDX-License-Identifier: MIT
/*
 * Checked pointer arithmetic and stores, for programs built with GC_DEBUG.
 */
#include "dropin.h"

static void not_same(void *first, void *second)
{
	lgc_fatal("GC_same_obj: %p and %p are in different objects", first, second);
}

static void not_valid(void *pointer)
{
	lgc_fatal("GC_is_valid_displacement: %p is in no object", pointer);
}

static void not_visible(void *pointer)
{
	lgc_fatal("GC_is_visible: %p is in no object", pointer);
}

void (*GC_same_obj_print_proc)(void *first, void *second) = not_same;
lgc_object_fn GC_is_valid_displacement_print_proc = not_valid;
lgc_object_fn GC_is_visible_print_proc = not_visible;

void *GC_same_obj(void *pointer, void *other)
{
	if (GC_base(pointer) != GC_base(other))
		GC_same_obj_print_proc(pointer, other);
	return pointer;
}

void *GC_pre_incr(void **slot, ptrdiff_t bytes)
{
	*slot = GC_same_obj((char *)*slot + bytes, *slot);
	return *slot;
}

void *GC_post_incr(void **slot, ptrdiff_t bytes)
{
	void *before = *slot;

	GC_pre_incr(slot, bytes);
	return before;
}

static bool is_stray(void *pointer)
{
	return gch_in_heap(pointer) && !GC_base(pointer);
}

void *GC_is_valid_displacement(void *pointer)
{
	if (is_stray(pointer))
		GC_is_valid_displacement_print_proc(pointer);
	return pointer;
}

void *GC_is_visible(void *pointer)
{
	if (is_stray(pointer))
		GC_is_visible_print_proc(pointer);
	return pointer;
}

/* The processor notes that the page is dirty. */
void GC_ptr_store_and_dirty(void *slot, const void *value)
{
	*(const void **)slot = value;
}

void GC_debug_ptr_store_and_dirty(void *slot, const void *value)
{
	GC_ptr_store_and_dirty(GC_is_visible(slot), GC_is_valid_displacement((void *)value));
}
