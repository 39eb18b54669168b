/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_RECALL_H
#define GCH_RECALL_H

#include "alloc/cache.h"

bool gch_recall_begin(struct gch_caches *caches, const struct gch_task *exempt);
void gch_recall_end(struct gch_caches *caches, bool scanned);

#endif /* GCH_RECALL_H */
