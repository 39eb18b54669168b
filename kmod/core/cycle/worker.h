/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_WORKER_H
#define GCH_WORKER_H

#include "port.h"

struct gch_cycle;

void gch_worker(struct gch_cycle *cycle, unsigned int index);
bool gch_worker_drain(struct gch_cycle *cycle, u64 stop_at);

#endif /* GCH_WORKER_H */
