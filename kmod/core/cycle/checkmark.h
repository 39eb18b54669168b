/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_CHECKMARK_H
#define GCH_CHECKMARK_H

#include "port.h"

struct gch_cycle;

void gch_checkmark(struct gch_cycle *cycle);

#endif /* GCH_CHECKMARK_H */
