/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DIRTY_H
#define GCH_DIRTY_H

#include <linux/atomic.h>

#include "scan.h"

struct gch_heap;

#if defined(CONFIG_MAPPING_DIRTY_HELPERS) && !defined(GCHEAP_NO_DIRTY_HELPERS)
#define GCH_HAVE_DIRTY_BITS true
#else
#define GCH_HAVE_DIRTY_BITS false
#endif

/**
 * struct gch_dirty - What the dirty bits cannot tell
 * @unmaps_begun: Forks that have begun to unmap the heap, which loses the bits.
 * @unmaps_done: Those that have finished.
 * @unmaps_seen: Those that the last harvest allowed for. This and @queued are
 *               the coordinator's own.
 * @queued: Pages that the last harvest queued.
 */
struct gch_dirty {
	atomic_t unmaps_begun;
	atomic_t unmaps_done;
	int unmaps_seen;
	unsigned long queued;
};

void gch_dirty_reset(struct gch_heap *heap);
void gch_dirty_harvest(struct gch_heap *heap, struct gch_marker *marker);
void gch_dirty_unmap_all(struct gch_heap *heap);

#endif /* GCH_DIRTY_H */
