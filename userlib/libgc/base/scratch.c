// SPDX-License-Identifier: MIT
/*
 * Memory that is no root, and that can be had while a stopped thread is inside
 * malloc().
 */
#include <sys/mman.h>

#include "base.h"

void *lgc_scratch_require(size_t size, const char *what)
{
	void *memory = gcl_scratch_map(size);

	lgc_require(memory ? 0 : -ENOMEM, what);
	return memory;
}

void lgc_scratch_unmap(void *memory, size_t size)
{
	if (memory)
		munmap(memory, size);
}

/* Give memory from gcl_scratch_map(), or NULL, a larger size. On failure it stays as it is. */
void *lgc_scratch_grow(void *memory, size_t size, size_t new_size)
{
	if (!memory)
		return gcl_scratch_map(new_size);
	memory = mremap(memory, size, new_size, MREMAP_MAYMOVE);
	return memory == MAP_FAILED ? NULL : memory;
}

/* Returns false if there is no memory. */
bool lgc_list_add(struct lgc_list *list, uintptr_t item)
{
	if (list->count == list->capacity) {
		size_t capacity = 2 * list->capacity ?: LGC_PAGE_SIZE / WORD;
		uintptr_t *items = lgc_scratch_grow(list->items, list->capacity * WORD,
						    capacity * WORD);

		if (!items)
			return false;
		list->items = items;
		list->capacity = capacity;
	}
	list->items[list->count++] = item;
	return true;
}

uintptr_t *lgc_list_find(const struct lgc_list *list, uintptr_t item)
{
	for (size_t i = 0; i < list->count; i++) {
		if (list->items[i] == item)
			return &list->items[i];
	}
	return NULL;
}

/* The last item takes its place. Returns whether it was there. */
bool lgc_list_remove(struct lgc_list *list, uintptr_t item)
{
	uintptr_t *place = lgc_list_find(list, item);

	if (place)
		*place = list->items[--list->count];
	return place;
}
