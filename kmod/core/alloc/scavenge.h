/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SCAVENGE_H
#define GCH_SCAVENGE_H

#include <linux/wait.h>

struct gch_heap;

/**
 * struct gch_scavenger - What the heap has needed lately; under the heap's lock
 * @need: The most pages in use in this period, and in the one before.
 * @period_end: When this period ends, in jiffies.
 * @kicked: The scavenger will look again without being woken.
 * @wait: Where it waits.
 */
struct gch_scavenger {
	unsigned long need[2];
	unsigned long period_end;
	bool kicked;
	wait_queue_head_t wait;
};

void gch_scavenge_init(struct gch_heap *heap);
void gch_scavenge_note(struct gch_heap *heap);
unsigned long gch_scavenge_target(struct gch_heap *heap);
void gch_scavenge_kick(struct gch_heap *heap);
unsigned long gch_scavenge_now(struct gch_heap *heap, unsigned long most);
unsigned long gch_scavenge_some(struct gch_heap *heap);
void gch_scavenger(struct gch_heap *heap);

#endif /* GCH_SCAVENGE_H */
