// SPDX-License-Identifier: GPL-2.0
/*
 * Walking the links or the finalizers while the program runs.
 *
 * Threads can add entries faster than the coordinator visits them. It would then
 * chase them for ever, or each cycle would leave the next one more to do. So it
 * lets requests in only while it is well ahead of them.
 */
#include <linux/sched.h>

#include "walk.h"

/* Entries that are visited at a stretch. */
#define BATCH 64
/* Entries that are visited for each one added. A cycle makes up to five walks. */
#define LEAD 8

/* Takes @lock. */
void gch_walk_begin(struct gch_walk *walk, struct mutex *lock, const unsigned long *additions)
{
	mutex_lock(lock);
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
		mutex_unlock(walk->lock);
	cond_resched();
	if (ahead)
		mutex_lock(walk->lock);
}

void gch_walk_end(struct gch_walk *walk)
{
	mutex_unlock(walk->lock);
}
