/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_CYCLE_H
#define GCH_CYCLE_H

#include "port.h"

struct gch_cycle;

/* For the driver. Those that return bool give false if the heap has died. */
void gch_cycle_prepare(struct gch_cycle *cycle, u32 marking);
bool gch_cycle_begin(struct gch_cycle *cycle, u32 marking);
bool gch_cycle_next(struct gch_cycle *cycle);
bool gch_cycle_discard(struct gch_cycle *cycle);

#endif /* GCH_CYCLE_H */
