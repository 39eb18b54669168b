/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_STATS_H
#define GCH_STATS_H

#include "port.h"

struct gch_heap;

int gch_history_read(struct gch_heap *heap, struct gcheap_cycle *request);
void gch_stats_read(struct gch_heap *heap, struct gcheap_stats *stats);

#endif /* GCH_STATS_H */
