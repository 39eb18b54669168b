/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_DRIVE_H
#define GCH_DRIVE_H

#include "port.h"

struct gch_cycle;

bool gch_drive_claim(struct gch_cycle *cycle);
void gch_drive_yield(struct gch_cycle *cycle);
bool gch_drive_to_last_pause(struct gch_cycle *cycle, u64 sleep);
bool gch_drive_rescan(struct gch_cycle *cycle, bool may_give_up);

bool gch_drive_here(struct gch_cycle *cycle);
bool gch_drive_somewhere(struct gch_cycle *cycle);
void gch_coordinator(struct gch_cycle *cycle);

#endif /* GCH_DRIVE_H */
