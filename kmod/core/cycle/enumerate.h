/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ENUMERATE_H
#define GCH_ENUMERATE_H

#include "port.h"

struct gch_cycle;

int gch_enumerate(struct gch_cycle *cycle, struct gcheap_walk *request);

#endif /* GCH_ENUMERATE_H */
