// SPDX-License-Identifier: MIT
/*
 * The calls that GC_DEBUG selects. Their objects are ordinary ones: they have no
 * header, and overruns are not looked for. But libgc's always go on past what
 * was asked for, so a pointer just past the end must pass the checks.
 */
#include "alloc.h"

size_t GC_debug_header_size;

size_t GC_get_debug_header_size(void)
{
	return 0;
}

static size_t with_spare(size_t size)
{
	return size + (size != SIZE_MAX);
}

/* For the calls that add a spare byte themselves, if the program wants one. */
static size_t padded(size_t size)
{
	return READ_ONCE(GC_all_interior_pointers) ? size : with_spare(size);
}

void *GC_debug_malloc(size_t size, const char *file, int line)
{
	return GC_malloc(padded(size));
}

void *GC_debug_malloc_ignore_off_page(size_t size, const char *file, int line)
{
	return GC_malloc_ignore_off_page(padded(size));
}

void *GC_debug_malloc_stubborn(size_t size, const char *file, int line)
{
	return GC_malloc_stubborn(padded(size));
}

void *GC_debug_malloc_atomic(size_t size, const char *file, int line)
{
	return GC_malloc_atomic(padded(size));
}

void *GC_debug_malloc_atomic_ignore_off_page(size_t size, const char *file, int line)
{
	return GC_malloc_atomic_ignore_off_page(padded(size));
}

void *GC_debug_malloc_uncollectable(size_t size, const char *file, int line)
{
	return GC_malloc_uncollectable(with_spare(size));
}

void *GC_debug_malloc_atomic_uncollectable(size_t size, const char *file, int line)
{
	return GC_malloc_atomic_uncollectable(with_spare(size));
}

void *GC_debug_generic_or_special_malloc(size_t size, int kind, const char *file, int line)
{
	return GC_generic_or_special_malloc(padded(size), kind);
}

void *GC_debug_gcj_malloc(size_t size, void *type, const char *file, int line)
{
	return GC_gcj_malloc(padded(size), type);
}

char *GC_debug_strdup(const char *text, const char *file, int line)
{
	return GC_strdup(text);
}

char *GC_debug_strndup(const char *text, size_t limit, const char *file, int line)
{
	return GC_strndup(text, limit);
}

void *GC_debug_realloc(void *object, size_t size, const char *file, int line)
{
	return GC_realloc(object, size || !object ? padded(size) : 0);
}

void *GC_debug_malloc_replacement(size_t size)
{
	return GC_debug_malloc(size, NULL, 0);
}

void *GC_debug_realloc_replacement(void *object, size_t size)
{
	return GC_debug_realloc(object, size, NULL, 0);
}

void GC_debug_free(void *object)
{
	GC_free(object);
}
