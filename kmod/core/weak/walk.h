/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_WALK_H
#define GCH_WALK_H

#include "port.h"

/**
 * struct gch_walk - The driver's way through a table that requests add to
 * @lock: The table's lock.
 * @additions: The table's count of entries ever added, which @lock protects.
 * @before: That count when the walk began.
 * @steps: Entries visited.
 */
struct gch_walk {
	gch_mutex_t *lock;
	const unsigned long *additions;
	unsigned long before;
	unsigned long steps;
};

void gch_walk_begin(struct gch_walk *walk, gch_mutex_t *lock, const unsigned long *additions);
void gch_walk_step(struct gch_walk *walk);
void gch_walk_end(struct gch_walk *walk);

#endif /* GCH_WALK_H */
