/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ASSIST_H
#define GCH_ASSIST_H

#include "port.h"

struct gch_assist;
struct gch_cycle;

bool gch_assist_some(struct gch_cycle *cycle);
void gch_assist(struct gch_cycle *cycle, struct gch_assist *assist, u64 bytes);

#endif /* GCH_ASSIST_H */
