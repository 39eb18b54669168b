/* SPDX-License-Identifier: MIT */
#ifndef LGC_RANGES_H
#define LGC_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct lgc_range {
	uintptr_t start;
	uintptr_t end;
};

/*
 * A list in order of start, whose entries may overlap. All zero is an empty one.
 * Its user provides the lock.
 */
struct lgc_ranges {
	struct lgc_range *list;
	size_t count;
	size_t bytes;
};

#pragma GCC visibility push(hidden)

bool lgc_ranges_add(struct lgc_ranges *ranges, struct lgc_range range);
void lgc_ranges_add_gaps(struct lgc_ranges *ranges, struct lgc_range range,
			 const struct lgc_ranges *covered);
void lgc_ranges_remove_within(struct lgc_ranges *ranges, struct lgc_range range);
bool lgc_ranges_overlap(const struct lgc_ranges *ranges, struct lgc_range range);
bool lgc_ranges_equal(const struct lgc_ranges *first, const struct lgc_ranges *second);

#pragma GCC visibility pop

#endif /* LGC_RANGES_H */
