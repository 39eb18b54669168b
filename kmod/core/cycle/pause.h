/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_PAUSE_H
#define GCH_PAUSE_H

#include "base/number.h"

/* Polling, for things that do not wake us, starts fast and backs off. */
#define GCH_MIN_POLL_NS (30 * GCH_US)

static inline u64 gch_back_off(u64 ns)
{
	return min_t(u64, 2 * ns, 10 * GCH_MS);
}

struct gch_cycle;

bool gch_pause_begin(struct gch_cycle *cycle);
bool gch_pause_insist(struct gch_cycle *cycle);
void gch_pause_end(struct gch_cycle *cycle, u64 *total_ns);
void gch_pause_abandon(struct gch_cycle *cycle);
void gch_pause_put_off(struct gch_cycle *cycle);

#endif /* GCH_PAUSE_H */
