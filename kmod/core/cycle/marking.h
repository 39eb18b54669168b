/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_MARKING_H
#define GCH_MARKING_H

#include "port.h"

struct gch_cycle;
struct gch_marker;

void gch_marking_all_globals(struct gch_cycle *cycle, struct gch_marker *marker);
bool gch_marking_begin(struct gch_cycle *cycle);
bool gch_marking_catch_up(struct gch_cycle *cycle);
bool gch_marking_rescan(struct gch_cycle *cycle, bool may_give_up);
bool gch_marking_drain(struct gch_cycle *cycle);
void gch_marking_complete(struct gch_cycle *cycle);

#endif /* GCH_MARKING_H */
