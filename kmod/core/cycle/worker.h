/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_WORKER_H
#define GCH_WORKER_H

#include "base.h"

struct gch_heap;

void gch_worker(struct gch_heap *heap, unsigned int index);
bool gch_worker_drain(struct gch_heap *heap, u64 stop_at);

#endif /* GCH_WORKER_H */
