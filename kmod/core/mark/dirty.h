/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_DIRTY_H
#define GCH_DIRTY_H

#include "port.h"

struct gch_mark;
struct gch_marker;

void gch_dirty_reset(struct gch_mark *mark);
void gch_dirty_harvest(struct gch_mark *mark, struct gch_marker *marker);

#endif /* GCH_DIRTY_H */
