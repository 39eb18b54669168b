/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_PAUSE_H
#define GCH_PAUSE_H

#include "base.h"

/* Polling, for things that do not wake us, starts fast and backs off. */
#define GCH_MIN_POLL_NS (30 * NSEC_PER_USEC)

static inline u64 gch_back_off(u64 ns)
{
	return min_t(u64, 2 * ns, 10 * NSEC_PER_MSEC);
}

struct gch_heap;

bool gch_pause_begin(struct gch_heap *heap, bool final);
void gch_pause_end(struct gch_heap *heap, u64 *total_ns);
void gch_pause_safepoint(struct gch_heap *heap);

#endif /* GCH_PAUSE_H */
