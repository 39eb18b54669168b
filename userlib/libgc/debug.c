// SPDX-License-Identifier: MIT
/*
 * The calls that GC_DEBUG selects. Their objects are ordinary ones: they have no
 * header, and overruns are not looked for.
 */
#include "dropin.h"

size_t GC_debug_header_size;

size_t GC_get_debug_header_size(void)
{
	return 0;
}

void *GC_debug_malloc(size_t size, const char *file, int line)
{
	return GC_malloc(size);
}

void *GC_debug_malloc_ignore_off_page(size_t size, const char *file, int line)
{
	return GC_malloc_ignore_off_page(size);
}

void *GC_debug_malloc_stubborn(size_t size, const char *file, int line)
{
	return GC_malloc_stubborn(size);
}

void *GC_debug_malloc_atomic(size_t size, const char *file, int line)
{
	return GC_malloc_atomic(size);
}

void *GC_debug_malloc_atomic_ignore_off_page(size_t size, const char *file, int line)
{
	return GC_malloc_atomic_ignore_off_page(size);
}

void *GC_debug_malloc_uncollectable(size_t size, const char *file, int line)
{
	return GC_malloc_uncollectable(size);
}

void *GC_debug_malloc_atomic_uncollectable(size_t size, const char *file, int line)
{
	return GC_malloc_atomic_uncollectable(size);
}

void *GC_debug_generic_or_special_malloc(size_t size, int kind, const char *file, int line)
{
	return GC_generic_or_special_malloc(size, kind);
}

void *GC_debug_gcj_malloc(size_t size, void *type, const char *file, int line)
{
	return GC_gcj_malloc(size, type);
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
	return GC_realloc(object, size);
}

void *GC_debug_malloc_replacement(size_t size)
{
	return GC_malloc(size);
}

void *GC_debug_realloc_replacement(void *object, size_t size)
{
	return GC_realloc(object, size);
}

void GC_debug_free(void *object)
{
	GC_free(object);
}
