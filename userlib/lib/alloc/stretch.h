/* SPDX-License-Identifier: MIT */
/*
 * Finding stretches of set bits in the map that a refill returns.
 */
#ifndef GCL_STRETCH_H
#define GCL_STRETCH_H

#include <stdbool.h>
#include <stdint.h>

/* The first bit in [@from, @count) that differs from those of @skip, or @count. */
static inline unsigned int gcl_skip_bits(const uint64_t *map, unsigned int count, unsigned int from,
					 uint64_t skip)
{
	while (from < count) {
		uint64_t word = (map[from / 64] ^ skip) >> (from % 64);

		if (word) {
			from += __builtin_ctzll(word);
			break;
		}
		from = (from | 63) + 1;
	}
	return from < count ? from : count;
}

/* Set [*@start, *@end) to the first stretch at or after @from, if there is one. */
static inline bool gcl_next_stretch(const uint64_t *map, unsigned int count, unsigned int from,
				    unsigned int *start, unsigned int *end)
{
	*start = gcl_skip_bits(map, count, from, 0);
	*end = gcl_skip_bits(map, count, *start, UINT64_MAX);
	return *start < count;
}

#endif /* GCL_STRETCH_H */
