// SPDX-License-Identifier: MIT
/*
 * Types: objects that are scanned precisely.
 */
#include <stdlib.h>

#include "api.h"

struct gcheap_type {
	size_t size;
	unsigned int layout;
};

static bool is_valid(size_t size, const size_t *offsets, size_t count)
{
	if (!size || size % WORD || size / WORD > GCHEAP_LAYOUT_MAX_WORDS || (count && !offsets))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (offsets[i] % WORD || offsets[i] >= size)
			return false;
	}
	return true;
}

/* The map repeats, so that one layout serves arrays of any length. */
static int add_layout(struct gcheap_type *type, const size_t *offsets, size_t count)
{
	struct gcheap_layout_add request = {
		.words = type->size / WORD,
		.flags = GCHEAP_LAYOUT_F_REPEAT,
	};
	uint64_t *map = calloc((request.words + 63) / 64, sizeof(*map));
	int err;

	if (!map)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++) {
		size_t word = offsets[i] / WORD;

		map[word / 64] |= 1ULL << (word % 64);
	}
	request.map = (uintptr_t)map;
	err = gcl_setup() ?: gcl_request(GCHEAP_IOC_LAYOUT_ADD, &request);
	type->layout = request.layout;
	free(map);
	return err;
}

const struct gcheap_type *gcheap_type_new(size_t size, const size_t *offsets, size_t count)
{
	int saved_errno = errno;
	struct gcheap_type *type;
	int err;

	if (!is_valid(size, offsets, count))
		return gcl_fail(-EINVAL);
	type = malloc(sizeof(*type));
	if (!type)
		return gcl_fail(-ENOMEM);
	type->size = size;
	type->layout = GCHEAP_LAYOUT_NOSCAN;
	err = count ? add_layout(type, offsets, count) : 0;
	if (err) {
		free(type);
		return gcl_fail(err);
	}
	errno = saved_errno;
	return type;
}

void *gcheap_alloc_typed(const struct gcheap_type *type, size_t count)
{
	size_t size;

	if (__builtin_mul_overflow(type->size, count, &size))
		return gcl_fail(-ENOMEM);
	return gcl_alloc(type->layout, size);
}
