// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Sets of ranges: AVL trees in order of start and then end, in which each node knows
 * how far its subtree reaches. A million ranges make at most 28 levels, so recursion
 * is safe on any stack.
 */
#include "base/ranges.h"

static int height(const struct gch_range *node)
{
	return node ? node->height : 0;
}

static unsigned long reach(const struct gch_range *node)
{
	return node ? node->reach : 0;
}

static void measure(struct gch_range *node)
{
	node->height = 1 + max(height(node->below[0]), height(node->below[1]));
	node->reach = max3(node->end, reach(node->below[0]), reach(node->below[1]));
}

/* Put the child on one @side of the node at @place in its parent's stead. */
static void promote(struct gch_range **place, bool side)
{
	struct gch_range *parent = *place, *child = parent->below[side];

	parent->below[side] = child->below[!side];
	child->below[!side] = parent;
	measure(parent);
	measure(child);
	*place = child;
}

static void balance(struct gch_range **place)
{
	struct gch_range *node = *place, *child;
	bool tall = height(node->below[1]) > height(node->below[0]);

	measure(node);
	if (height(node->below[tall]) <= height(node->below[!tall]) + 1)
		return;
	child = node->below[tall];
	if (height(child->below[!tall]) > height(child->below[tall]))
		promote(&node->below[tall], !tall);
	promote(place, tall);
}

/* Equal ranges are told apart by where they are. */
static bool is_after(const struct gch_range *a, const struct gch_range *b)
{
	if (a->start != b->start)
		return a->start > b->start;
	return a->end != b->end ? a->end > b->end : a > b;
}

void gch_ranges_add(struct gch_range **set, struct gch_range *range)
{
	if (*set) {
		gch_ranges_add(&(*set)->below[is_after(range, *set)], range);
	} else {
		range->below[0] = NULL;
		range->below[1] = NULL;
		*set = range;
	}
	balance(set);
}

static struct gch_range *take_first(struct gch_range **set)
{
	struct gch_range *first = *set;

	if (!first->below[0]) {
		*set = first->below[1];
		return first;
	}
	first = take_first(&first->below[0]);
	balance(set);
	return first;
}

/* @range must be in the set. */
void gch_ranges_remove(struct gch_range **set, struct gch_range *range)
{
	if (*set != range) {
		gch_ranges_remove(&(*set)->below[is_after(range, *set)], range);
	} else if (range->below[1]) {
		struct gch_range *heir = take_first(&range->below[1]);

		heir->below[0] = range->below[0];
		heir->below[1] = range->below[1];
		*set = heir;
	} else {
		*set = range->below[0];
	}
	if (*set)
		balance(set);
}

/* The first range that shares an address with the one given, or NULL. */
struct gch_range *gch_ranges_overlap(struct gch_range *set, unsigned long start, unsigned long end)
{
	while (reach(set) > start) {
		if (reach(set->below[0]) > start)
			set = set->below[0];
		else if (set->end <= start)
			set = set->below[1];
		else
			return set->start < end ? set : NULL;
	}
	return NULL;
}

/* The first range that does not come before the one given, or NULL. */
struct gch_range *gch_ranges_from(struct gch_range *set, unsigned long start, unsigned long end)
{
	struct gch_range *found = NULL;

	while (set) {
		bool before = set->start != start ? set->start < start : set->end < end;

		if (!before)
			found = set;
		set = set->below[before];
	}
	return found;
}
