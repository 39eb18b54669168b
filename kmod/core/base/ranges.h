/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_RANGES_H
#define GCH_RANGES_H

#include "port.h"

/**
 * struct gch_range - A range of addresses in a set, where ranges may overlap or repeat
 * @start: The first address.
 * @end: The one after the last.
 * @below: The ranges that come before this one, and those that come after.
 * @reach: The highest @end among this one and those.
 * @height: The levels of the tree from here down.
 *
 * A set is a pointer to its topmost range, or NULL. The caller sets the first two fields.
 * Whoever owns the set locks it.
 */
struct gch_range {
	unsigned long start;
	unsigned long end;
	struct gch_range *below[2];
	unsigned long reach;
	int height;
};

void gch_ranges_add(struct gch_range **set, struct gch_range *range);
void gch_ranges_remove(struct gch_range **set, struct gch_range *range);
struct gch_range *gch_ranges_overlap(struct gch_range *set, unsigned long start, unsigned long end);
struct gch_range *gch_ranges_from(struct gch_range *set, unsigned long start, unsigned long end);

#endif /* GCH_RANGES_H */
