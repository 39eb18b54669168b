// SPDX-License-Identifier: MIT
/*
 * Checked pointer arithmetic and stores, for programs built with GC_DEBUG.
 */
#include "alloc.h"

/* libgc takes no larger displacement. */
#define MAX_DISPLACEMENT 4096

/* They matter only to the check: to the marker, every interior pointer counts. */
static bool displacements[MAX_DISPLACEMENT] = { true };

void GC_register_displacement(size_t offset)
{
	if (offset >= MAX_DISPLACEMENT)
		lgc_fatal("%s: %zu is not below %d", __func__, offset, MAX_DISPLACEMENT);
	WRITE_ONCE(displacements[offset], true);
}

void GC_debug_register_displacement(size_t offset) __alias(GC_register_displacement);

static void not_same(void *first, void *second)
{
	lgc_fatal("GC_same_obj: %p and %p are in different objects", first, second);
}

static void not_valid(void *pointer)
{
	lgc_fatal("GC_is_valid_displacement: %p is at an offset that is not registered", pointer);
}

static void not_visible(void *pointer)
{
	lgc_fatal("GC_is_visible: %p is misaligned, or in no object", pointer);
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
	*slot = GC_is_valid_displacement(GC_same_obj((char *)*slot + bytes, *slot));
	return *slot;
}

void *GC_post_incr(void **slot, ptrdiff_t bytes)
{
	void *before = *slot;

	GC_pre_incr(slot, bytes);
	return before;
}

/* A pointer to no object passes: a program may copy one that it has freed. */
void *GC_is_valid_displacement(void *pointer)
{
	char *base = READ_ONCE(GC_all_interior_pointers) ? NULL : GC_base(pointer);
	size_t offset = base ? (char *)pointer - base : 0;

	if (offset >= MAX_DISPLACEMENT || !READ_ONCE(displacements[offset]))
		GC_is_valid_displacement_print_proc(pointer);
	return pointer;
}

void *GC_is_visible(void *pointer)
{
	if ((uintptr_t)pointer % WORD || (gcl_in_heap(pointer) && !GC_base(pointer)))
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
