/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_STEP_H
#define GCH_STEP_H

#include "port.h"

struct gch_cycle;

int gch_step(struct gch_cycle *cycle, struct gcheap_step *request);

#endif /* GCH_STEP_H */
