// SPDX-License-Identifier: MIT
/*
 * Resizing.
 */
#include "alloc.h"

void *GC_realloc(void *object, size_t size)
{
	struct lgc_class class;
	void *moved;

	if (!object)
		return GC_malloc(size);
	class = lgc_class_of_argument(object, __func__);
	if (!size) {
		lgc_free(object, class, false);
		return NULL;
	}

	/* Shrinking in place wastes at most half. What lies beyond must read as zero later. */
	if (lgc_padded(size) <= class.size &&
	    (size >= class.size / 2 || class.size == GCHEAP_GRANULE)) {
		memset((char *)object + size, 0, class.size - size);
		return object;
	}

	moved = lgc_alloc(class.layout, size);
	if (moved) {
		memcpy(moved, object, size < class.size ? size : class.size);
		/* Only now can the program move any links to their new places. */
		lgc_free(object, class, READ_ONCE(lgc_links_in_objects));
	}
	return moved;
}
