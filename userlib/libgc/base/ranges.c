// SPDX-License-Identifier: MIT
/*
 * Lists of address ranges. They grow without malloc(), since a program may change
 * its roots from a callback, while a thread that holds malloc's lock is stopped.
 */
#include "base.h"
#include "ranges.h"

static void make_room(struct lgc_ranges *ranges)
{
	size_t bytes = 2 * ranges->bytes ?: LGC_PAGE_SIZE;
	void *list;

	if (ranges->count < ranges->bytes / sizeof(*ranges->list))
		return;
	list = lgc_scratch_grow(ranges->list, ranges->bytes, bytes);
	lgc_require(list ? 0 : -ENOMEM, "record a root");
	ranges->list = list;
	ranges->bytes = bytes;
}

/* The index of the first entry that does not sort before @range. */
static size_t place_of(const struct lgc_ranges *ranges, struct lgc_range range)
{
	size_t low = 0, high = ranges->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		struct lgc_range entry = ranges->list[middle];

		if (entry.start == range.start ? entry.end < range.end : entry.start < range.start)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Returns false, and adds nothing, if the range is empty or listed already. */
bool lgc_ranges_add(struct lgc_ranges *ranges, struct lgc_range range)
{
	size_t place = place_of(ranges, range), later = ranges->count - place;

	if (range.start >= range.end ||
	    (later && !memcmp(&ranges->list[place], &range, sizeof(range))))
		return false;
	make_room(ranges);
	memmove(&ranges->list[place + 1], &ranges->list[place], later * sizeof(range));
	ranges->list[place] = range;
	ranges->count++;
	return true;
}

/* Add the parts of @range that lie outside @covered. */
void lgc_ranges_add_gaps(struct lgc_ranges *ranges, struct lgc_range range,
			 const struct lgc_ranges *covered)
{
	for (size_t i = 0; i < covered->count && covered->list[i].start < range.end; i++) {
		lgc_ranges_add(ranges, (struct lgc_range){ range.start, covered->list[i].start });
		if (covered->list[i].end > range.start)
			range.start = covered->list[i].end;
	}
	lgc_ranges_add(ranges, range);
}

void lgc_ranges_remove_within(struct lgc_ranges *ranges, struct lgc_range range)
{
	size_t kept = place_of(ranges, (struct lgc_range){ range.start, 0 }), next = kept;

	for (; next < ranges->count && ranges->list[next].start < range.end; next++) {
		if (ranges->list[next].end > range.end)
			ranges->list[kept++] = ranges->list[next];
	}
	if (kept == next)
		return;
	memmove(&ranges->list[kept], &ranges->list[next], (ranges->count - next) * sizeof(range));
	ranges->count -= next - kept;
}

bool lgc_ranges_overlap(const struct lgc_ranges *ranges, struct lgc_range range)
{
	for (size_t i = 0; i < ranges->count && ranges->list[i].start < range.end; i++) {
		if (ranges->list[i].end > range.start)
			return true;
	}
	return false;
}

bool lgc_ranges_equal(const struct lgc_ranges *first, const struct lgc_ranges *second)
{
	return first->count == second->count &&
	       (!first->count ||
		!memcmp(first->list, second->list, first->count * sizeof(*first->list)));
}
