// SPDX-License-Identifier: GPL-2.0
/* Sets of ranges, against a search through all of them. */
#include <kselftest_harness.h>

#include "base/ranges.h"
#include "random.h"

#define RANGES 300

static struct gch_range ranges[RANGES], *set;
static bool present[RANGES];

static bool precedes(const struct gch_range *range, unsigned long start, unsigned long end)
{
	return range->start < start || (range->start == start && range->end < end);
}

/* Of equal ranges, the one at the lowest address is first. */
static struct gch_range *model_first(unsigned long start, unsigned long end, bool overlap)
{
	struct gch_range *first = NULL;

	for (struct gch_range *range = ranges; range < ranges + RANGES; range++) {
		bool wanted = overlap ? range->start < end && start < range->end :
					!precedes(range, start, end);

		if (present[range - ranges] && wanted &&
		    (!first || precedes(range, first->start, first->end)))
			first = range;
	}
	return first;
}

/* Check the balance and the summaries of a tree. Returns its size. */
static unsigned int check_tree(struct __test_metadata *_metadata, const struct gch_range *node)
{
	unsigned long reach;
	int heights[2] = {};

	if (!node)
		return 0;
	reach = node->end;
	for (int side = 0; side < 2; side++) {
		if (node->below[side]) {
			heights[side] = node->below[side]->height;
			reach = max(reach, node->below[side]->reach);
		}
	}
	ASSERT_LE(abs(heights[0] - heights[1]), 1);
	ASSERT_EQ(1 + max(heights[0], heights[1]), node->height);
	ASSERT_EQ(reach, node->reach);
	return 1 + check_tree(_metadata, node->below[0]) + check_tree(_metadata, node->below[1]);
}

/* Ranges start in @space addresses from @base, and are up to 2^@bits long. */
static void churn(struct __test_metadata *_metadata, unsigned long base, unsigned long space,
		  unsigned int bits)
{
	unsigned int count = 0;

	for (int step = 0; step < 12000; step++) {
		unsigned long start = base + random_below(space), end = start + random_size(bits);
		unsigned int i = random_below(RANGES);
		/* Alternate between filling the set and emptying it. */
		bool filling = !(step / 3000 % 2);

		ASSERT_EQ(model_first(start, end, true), gch_ranges_overlap(set, start, end));
		ASSERT_EQ(model_first(start, end, false), gch_ranges_from(set, start, end));
		if (present[i] && (!filling || !random_below(3))) {
			gch_ranges_remove(&set, &ranges[i]);
			present[i] = false;
			count--;
		} else if (!present[i] && filling) {
			ranges[i].start = start;
			ranges[i].end = end;
			gch_ranges_add(&set, &ranges[i]);
			present[i] = true;
			count++;
		}
		ASSERT_EQ(count, check_tree(_metadata, set));
	}
}

TEST(sparse_ranges_match_the_model)
{
	churn(_metadata, 0, 20000, 8);
}

TEST(repeated_ranges_match_the_model)
{
	churn(_metadata, 0, 12, 2);
}

TEST(ranges_at_the_last_addresses_match_the_model)
{
	churn(_metadata, ULONG_MAX - 2000 - 64, 2001, 6);
}

TEST(ranges_added_in_order_stay_shallow)
{
	for (int i = 0; i < 255; i++) {
		ranges[i] = (struct gch_range){ i, i + 1 };
		gch_ranges_add(&set, &ranges[i]);
	}
	EXPECT_EQ(8, set->height);
	for (int i = 0; i < 255; i++) {
		ASSERT_EQ(255 - i, check_tree(_metadata, set));
		gch_ranges_remove(&set, &ranges[i]);
	}
	EXPECT_EQ(NULL, set);
}

TEST_HARNESS_MAIN
