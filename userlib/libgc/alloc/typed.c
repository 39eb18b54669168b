// SPDX-License-Identifier: MIT
/*
 * Explicitly typed objects. Descriptors have libgc's encoding, because programs
 * also put them in kinds and in objects.
 */
#include <stdlib.h>

#include "alloc.h"

#define BITMAP_WORDS (WORD_BITS - GC_DS_TAG_BITS)

/* Under the allocation lock. */
static struct lgc_long_map *long_maps;

static bool test_word(const unsigned long *map, size_t word)
{
	return map[word / WORD_BITS] >> word % WORD_BITS & 1;
}

/* Returns the one copy of this map, or NULL. */
static struct lgc_long_map *intern(const unsigned long *bits, size_t words)
{
	size_t last = (words - 1) / WORD_BITS, bytes = (last + 1) * WORD;
	struct lgc_long_map *map = malloc(sizeof(*map) + bytes), *known;

	if (!map)
		return NULL;
	map->words = words;
	memcpy(map->bits, bits, bytes);
	map->bits[last] &= ~0UL >> -words % WORD_BITS;

	lgc_lock();
	for (known = long_maps; known; known = known->next) {
		if (known->words == words && !memcmp(known->bits, map->bits, bytes))
			break;
	}
	if (!known) {
		map->next = long_maps;
		long_maps = map;
	}
	lgc_unlock();
	if (!known)
		return map;
	free(map);
	return known;
}

unsigned long GC_make_descriptor(const unsigned long *map, size_t words)
{
	unsigned long descriptor = GC_DS_BITMAP;
	struct lgc_long_map *long_map;
	size_t leading = 0;

	while (words && !test_word(map, words - 1))
		words--;
	while (leading < words && test_word(map, leading))
		leading++;
	if (leading == words)
		return words * WORD | GC_DS_LENGTH;

	if (words <= BITMAP_WORDS) {
		for (size_t word = 0; word < words; word++)
			descriptor |= (unsigned long)test_word(map, word) << (WORD_BITS - 1 - word);
		return descriptor;
	}
	long_map = intern(map, words);
	if (!long_map)
		return words * WORD | GC_DS_LENGTH;
	return (uintptr_t)long_map << LGC_PROC_ARGUMENT_SHIFT |
	       LGC_LONG_MAP_PROC << GC_DS_TAG_BITS | GC_DS_PROC;
}

/*
 * Even a type without pointers has a layout, since its objects must start clear. If
 * layouts run out, a conservative scan is an approximation that libgc allows.
 */
static void *alloc_typed(size_t size, unsigned long descriptor, unsigned int stride)
{
	struct lgc_shape shape = { descriptor, descriptor ? stride : 0, .kind = LGC_KIND_TYPED };
	int layout = lgc_layout_find(&shape);

	if (unlikely(layout < 0)) {
		lgc_init();
		layout = lgc_layout_for(&shape);
	}
	return lgc_alloc(layout < 0 ? GCHEAP_LAYOUT_SCAN : layout, size);
}

void *GC_malloc_explicitly_typed(size_t size, unsigned long descriptor)
{
	return alloc_typed(size, descriptor, 0);
}

void *GC_malloc_explicitly_typed_ignore_off_page(size_t size, unsigned long descriptor)
	__alias(GC_malloc_explicitly_typed);

void *GC_calloc_explicitly_typed(size_t count, size_t size, unsigned long descriptor)
{
	size_t total;

	if (__builtin_mul_overflow(count, size, &total))
		total = SIZE_MAX;
	if (count > 1 && (size % WORD || size / WORD > GCHEAP_LAYOUT_MAX_WORDS))
		return GC_malloc(total);
	return alloc_typed(total, descriptor, count > 1 ? size / WORD : 0);
}
