// SPDX-License-Identifier: MIT
/*
 * Allocating an object of a given kind.
 */
#include "alloc.h"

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
