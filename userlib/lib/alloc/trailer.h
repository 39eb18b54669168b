/* SPDX-License-Identifier: MIT */
/*
 * The block that tiny objects share: seven granules of four bytes, and a
 * trailer that records how they are divided. The trailer also serves as the
 * spare byte of the last object.
 */
#ifndef GCL_TRAILER_H
#define GCL_TRAILER_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>

#define GCL_TINY_BLOCK 32
#define GCL_TINY_GRANULE 4
#define GCL_TINY_SPACE 28

/**
 * struct gcl_trailer - One bit for each granule of a block
 * @first: An object starts here. Only the block's owner writes it.
 * @last: An object ends here. Likewise, and before @first.
 * @freed: The object that starts here was freed. Any thread sets it, atomically.
 * @unused: Zero.
 */
struct gcl_trailer {
	uint8_t first;
	uint8_t last;
	uint8_t freed;
	uint8_t unused;
};

static inline uint8_t gcl_tiny_bit(unsigned int offset)
{
	return 1U << (offset / GCL_TINY_GRANULE);
}

/* The bytes that an object of @size takes. */
static inline unsigned int gcl_tiny_size(size_t size)
{
	return size ? (size + GCL_TINY_GRANULE - 1) & -GCL_TINY_GRANULE : GCL_TINY_GRANULE;
}

/* The first offset from @offset that suits every type that fits in @size. */
static inline unsigned int gcl_tiny_align(unsigned int offset, size_t size)
{
	return size < 8 ? offset : (offset + 7) & -8;
}

static inline void gcl_trailer_add(struct gcl_trailer *trailer, unsigned int start,
				   unsigned int end)
{
	__atomic_store_n(&trailer->last, trailer->last | gcl_tiny_bit(end - 1), __ATOMIC_RELAXED);
	__atomic_store_n(&trailer->first, trailer->first | gcl_tiny_bit(start), __ATOMIC_RELEASE);
}

/*
 * Set [*@start, *@end) to the object that holds @offset. Fails with EINVAL if
 * there never was one, and with ENOENT if it was freed.
 */
static inline int gcl_trailer_find(const struct gcl_trailer *trailer, unsigned int offset,
				   unsigned int *start, unsigned int *end)
{
	unsigned int first = __atomic_load_n(&trailer->first, __ATOMIC_ACQUIRE);
	unsigned int last = __atomic_load_n(&trailer->last, __ATOMIC_RELAXED);
	unsigned int granule;

	first &= 2U * gcl_tiny_bit(offset) - 1;
	if (!first)
		return -EINVAL;
	granule = 31 - __builtin_clz(first);
	last >>= granule;
	if (!last)
		return -EINVAL;
	*start = granule * GCL_TINY_GRANULE;
	*end = *start + (__builtin_ctz(last) + 1) * GCL_TINY_GRANULE;
	if (offset >= *end || *end > GCL_TINY_SPACE)
		return -EINVAL;
	if (__atomic_load_n(&trailer->freed, __ATOMIC_RELAXED) & gcl_tiny_bit(*start))
		return -ENOENT;
	return 0;
}

/* Record that the object at @start is free. Fails with ENOENT if it already is. */
static inline int gcl_trailer_free(struct gcl_trailer *trailer, unsigned int start)
{
	uint8_t bit = gcl_tiny_bit(start);

	return __atomic_fetch_or(&trailer->freed, bit, __ATOMIC_RELAXED) & bit ? -ENOENT : 0;
}

#endif /* GCL_TRAILER_H */
