/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Maps of bits, in words of 64. Bits past a map's size in its last word may be anything.
 */
#ifndef GCH_BITS_H
#define GCH_BITS_H

#include "port.h"

#define GCH_WORD_BITS 64
#define GCH_WORDS(bits) DIV_ROUND_UP(bits, GCH_WORD_BITS)

/* The bits of the last word of a map of this size that belong to it. */
static inline unsigned long gch_bits_last_mask(unsigned long size)
{
	return ~0UL >> -size % GCH_WORD_BITS;
}

/* These two need a word that is not 0. */
static inline unsigned long gch_lowest_bit(unsigned long word)
{
	return __builtin_ctzl(word);
}

static inline unsigned long gch_highest_bit(unsigned long word)
{
	return GCH_WORD_BITS - 1 - __builtin_clzl(word);
}

static inline bool gch_bits_test(const unsigned long *map, unsigned long bit)
{
	return READ_ONCE(map[bit / GCH_WORD_BITS]) >> bit % GCH_WORD_BITS & 1;
}

/* The first bit from @bit on that has @value, or @size. */
static inline unsigned long gch_bits_find(const unsigned long *map, unsigned long size,
					  unsigned long bit, bool value)
{
	for (; bit < size; bit = round_up(bit + 1, GCH_WORD_BITS)) {
		unsigned long word = READ_ONCE(map[bit / GCH_WORD_BITS]);

		word = (value ? word : ~word) >> bit % GCH_WORD_BITS;
		if (word)
			return min(bit + gch_lowest_bit(word), size);
	}
	return size;
}

static inline bool gch_bits_empty(const unsigned long *map, unsigned long size)
{
	return gch_bits_find(map, size, 0, true) == size;
}

static inline void gch_bits_fill(unsigned long *map, unsigned long bit, unsigned long count,
				 bool value)
{
	unsigned long part;

	for (; count; bit += part, count -= part) {
		unsigned long *word = &map[bit / GCH_WORD_BITS], mask;

		part = min(count, GCH_WORD_BITS - bit % GCH_WORD_BITS);
		mask = gch_bits_last_mask(part) << bit % GCH_WORD_BITS;
		*word = value ? *word | mask : *word & ~mask;
	}
}

static inline void gch_bits_copy(unsigned long *map, const unsigned long *from, unsigned long size)
{
	memcpy(map, from, GCH_WORDS(size) * sizeof(*map));
}

/* Keep the bits of @map that have @value in @other. */
static inline void gch_bits_keep(unsigned long *map, const unsigned long *other, unsigned long size,
				 bool value)
{
	unsigned long word;

	for (word = 0; word < GCH_WORDS(size); word++)
		map[word] &= value ? other[word] : ~other[word];
}

static inline unsigned long gch_bits_count(const unsigned long *map, unsigned long size)
{
	unsigned long word, count = 0;

	for (word = 0; word < size / GCH_WORD_BITS; word++)
		count += gch_count_ones(map[word]);
	if (size % GCH_WORD_BITS)
		count += gch_count_ones(map[word] & gch_bits_last_mask(size));
	return count;
}

#define gch_bits_for_each(bit, map, size) \
	for ((bit) = 0; (bit) = gch_bits_find(map, size, bit, true), (bit) < (size); (bit)++)

/* Runs of bits that have @value. Both cursors are overwritten, even by the last test. */
#define gch_bits_for_each_run(start, end, map, size, from, value)                      \
	for ((start) = (from); (start) = gch_bits_find(map, size, start, value),       \
	    (end) = gch_bits_find(map, size, (start) + 1, !(value)), (start) < (size); \
	     (start) = (end) + 1)

#endif /* GCH_BITS_H */
