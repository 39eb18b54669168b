// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Walking the links or the finalizers while the program runs.
 *
 * Threads can add entries faster than the driver visits them. It would then
 * chase them for ever, or each cycle would leave the next one more to do. So it
 * lets requests in only while it is well ahead of them.
 */
#include "weak/walk.h"

/* Entries that are visited at a stretch. */
#define BATCH 64
/* Entries that are visited for each one added. A cycle makes up to five walks. */
#define LEAD 8

/* Takes @lock. */
void gch_walk_begin(struct gch_walk *walk, gch_mutex_t *lock, const unsigned long *additions)
{
	gch_mutex_lock(lock);
	*walk = (struct gch_walk){ .lock = lock, .additions = additions, .before = *additions };
}

/* After each entry. The table may change meanwhile. */
void gch_walk_step(struct gch_walk *walk)
{
	bool ahead;

	if (++walk->steps % BATCH)
		return;
	ahead = *walk->additions - walk->before <= walk->steps / LEAD;
	if (ahead)
		gch_mutex_unlock(walk->lock);
	gch_relax();
	if (ahead)
		gch_mutex_lock(walk->lock);
}

void gch_walk_end(struct gch_walk *walk)
{
	gch_mutex_unlock(walk->lock);
}
