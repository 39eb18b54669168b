/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LINUX_DIRTY_H
#define GCH_LINUX_DIRTY_H

#include <linux/atomic.h>

#include "port.h"

struct gch_host;

#if defined(CONFIG_MAPPING_DIRTY_HELPERS) && !defined(GCHEAP_NO_DIRTY_HELPERS)
#define GCH_HAVE_DIRTY_BITS true
#else
#define GCH_HAVE_DIRTY_BITS false
#endif

/**
 * struct gch_dirty - What the dirty bits cannot tell
 * @unmaps_begun: Forks and remappings that have begun, and so lose the bits.
 * @unmaps_done: Those that have finished.
 * @unmaps_seen: Those that the last harvest allowed for. The driver's own.
 */
struct gch_dirty {
	atomic_t unmaps_begun;
	atomic_t unmaps_done;
	int unmaps_seen;
};

void gch_dirty_losing(struct gch_host *host);
void gch_dirty_lost(struct gch_host *host);
void gch_dirty_unmap(struct gch_host *host, unsigned long first, unsigned long count);

#endif /* GCH_LINUX_DIRTY_H */
