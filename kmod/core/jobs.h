/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_JOBS_H
#define GCH_JOBS_H

#include "port.h"

struct gch_heap;

void gch_heap_work(struct gch_heap *heap, enum gch_job job, bool linger);
u64 gch_heap_tend(struct gch_heap *heap);

#endif /* GCH_JOBS_H */
