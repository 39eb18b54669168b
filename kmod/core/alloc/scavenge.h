/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_SCAVENGE_H
#define GCH_SCAVENGE_H

#include "port.h"

struct gch_alloc;

/**
 * struct gch_scavenger - What the heap has needed lately; under the heap's lock
 * @need: The most pages in use in this period, and in the one before.
 * @period_end: When this period ends.
 * @kicked: The scavenger will look again without being woken.
 * @wait: Where it waits.
 */
struct gch_scavenger {
	unsigned long need[2];
	u64 period_end;
	bool kicked;
	gch_event_t wait;
};

void gch_scavenge_init(struct gch_alloc *alloc);
void gch_scavenge_note(struct gch_alloc *alloc);
unsigned long gch_scavenge_target(struct gch_alloc *alloc);
void gch_scavenge_kick(struct gch_alloc *alloc);
unsigned long gch_scavenge_now(struct gch_alloc *alloc, unsigned long most);
u64 gch_scavenge_some(struct gch_alloc *alloc);
void gch_scavenger(struct gch_alloc *alloc);

#endif /* GCH_SCAVENGE_H */
