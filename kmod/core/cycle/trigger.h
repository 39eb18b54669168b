/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_TRIGGER_H
#define GCH_TRIGGER_H

#include "port.h"

struct gch_assist;
struct gch_cycle;

int gch_trigger_pace(struct gch_cycle *cycle, struct gch_assist *assist, u64 bytes);
int gch_trigger_help(struct gch_cycle *cycle);
bool gch_trigger_relieve(struct gch_cycle *cycle, unsigned int attempt, u64 bytes);
int gch_trigger_collect(struct gch_cycle *cycle, struct gcheap_collect *request);
u64 gch_trigger_poll(struct gch_cycle *cycle);
int gch_trigger_disable(struct gch_cycle *cycle);
int gch_trigger_enable(struct gch_cycle *cycle);

#endif /* GCH_TRIGGER_H */
