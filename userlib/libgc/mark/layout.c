// SPDX-License-Identifier: MIT
/*
 * Turning mark descriptors into layouts, one for each distinct shape.
 *
 * A length or a bitmap becomes a pointer map, which the kernel scans by itself
 * and concurrently. Anything else is left to the thread that ends the cycle.
 */
#include <stdlib.h>

#include "mark.h"

#define BUCKET_BITS 8

struct entry {
	struct entry *next;
	struct lgc_shape shape;
	unsigned int layout;
};

/* Entries are added under the allocation lock, read without it, and never removed. */
static struct entry *buckets[1 << BUCKET_BITS];
static const struct lgc_shape **shapes;

static bool is_map(unsigned long descriptor)
{
	return (descriptor & GC_DS_TAGS) <= GC_DS_BITMAP || lgc_long_map_of(descriptor);
}

/* The words that a length, a bitmap or a long map covers. */
size_t lgc_descriptor_words(unsigned long descriptor)
{
	unsigned long bits = descriptor & ~(unsigned long)GC_DS_TAGS;

	switch (descriptor & GC_DS_TAGS) {
	case GC_DS_LENGTH:
		return descriptor / WORD;
	case GC_DS_BITMAP:
		return bits ? WORD_BITS - __builtin_ctzl(bits) : 0;
	default:
		return lgc_long_map_of(descriptor)->words;
	}
}

/* Whether one of those words may be a pointer. */
bool lgc_descriptor_has(unsigned long descriptor, size_t word)
{
	switch (descriptor & GC_DS_TAGS) {
	case GC_DS_LENGTH:
		return true;
	case GC_DS_BITMAP:
		return descriptor >> (WORD_BITS - 1 - word) & 1;
	default:
		return lgc_long_map_of(descriptor)->bits[word / WORD_BITS] >> word % WORD_BITS & 1;
	}
}

static int add(struct gcheap_layout_add *request)
{
	return gcl_request(GCHEAP_IOC_LAYOUT_ADD, request) ?: (int)request->layout;
}

static int add_conservative(void)
{
	const uint64_t every_word = 1;

	return add(&(struct gcheap_layout_add){
		.map = (uintptr_t)&every_word,
		.words = 1,
		.flags = GCHEAP_LAYOUT_F_AMBIGUOUS | GCHEAP_LAYOUT_F_REPEAT,
	});
}

static int add_map(const struct lgc_shape *shape)
{
	size_t covered = lgc_descriptor_words(shape->descriptor);
	size_t words = shape->stride ?: covered ?: 1;
	uint64_t *map;
	int layout;

	if (words > GCHEAP_LAYOUT_MAX_WORDS)
		return add_conservative();
	map = calloc((words + WORD_BITS - 1) / WORD_BITS, WORD);
	if (!map)
		return -ENOMEM;
	for (size_t word = 0; word < words && word < covered; word++) {
		if (lgc_descriptor_has(shape->descriptor, word))
			map[word / WORD_BITS] |= 1UL << word % WORD_BITS;
	}
	layout = add(&(struct gcheap_layout_add){
		.map = (uintptr_t)map,
		.words = words,
		.flags = GCHEAP_LAYOUT_F_AMBIGUOUS | (shape->stride ? GCHEAP_LAYOUT_F_REPEAT : 0),
	});
	free(map);
	return layout;
}

static int add_shape(const struct lgc_shape *shape)
{
	if (is_map(shape->descriptor) && !shape->add_size)
		return add_map(shape);
	/* A procedure may look only where a conservative scan would. */
	if (!shape->descriptor || shape->stride)
		return add_conservative();
	return add(&(struct gcheap_layout_add){ .flags = GCHEAP_LAYOUT_F_UPCALL });
}

static struct entry **bucket_of(const struct lgc_shape *shape)
{
	unsigned long key = shape->descriptor + shape->stride + shape->kind;

	return &buckets[(key ^ key >> 32) * 0x9e3779b97f4a7c15UL >> (WORD_BITS - BUCKET_BITS)];
}

/* Returns the layout of a shape that has one already, or -ENOENT. */
int lgc_layout_find(const struct lgc_shape *shape)
{
	const struct entry *entry = __atomic_load_n(bucket_of(shape), __ATOMIC_ACQUIRE);

	for (; entry; entry = entry->next) {
		if (entry->shape.descriptor == shape->descriptor &&
		    entry->shape.stride == shape->stride && entry->shape.kind == shape->kind)
			return entry->layout;
	}
	return -ENOENT;
}

static int insert(const struct lgc_shape *shape)
{
	struct entry *entry = malloc(sizeof(*entry));
	int layout;

	if (!shapes)
		shapes = calloc(GCHEAP_MAX_LAYOUTS, sizeof(*shapes));
	layout = entry && shapes ? add_shape(shape) : -ENOMEM;
	if (layout < 0) {
		free(entry);
		return layout;
	}
	*entry = (struct entry){ .next = *bucket_of(shape), .shape = *shape, .layout = layout };
	shapes[layout] = &entry->shape;
	__atomic_store_n(bucket_of(shape), entry, __ATOMIC_RELEASE);
	return layout;
}

/* Returns a layout, or a negative error number. The heap must be started. */
int lgc_layout_for(const struct lgc_shape *shape)
{
	int saved_errno = errno;
	int layout;

	lgc_lock();
	layout = lgc_layout_find(shape);
	if (layout < 0)
		layout = insert(shape);
	lgc_unlock();
	errno = saved_errno;
	return layout;
}

/* @layout came from lgc_layout_for(). */
const struct lgc_shape *lgc_layout_shape(unsigned int layout)
{
	return shapes[layout];
}
