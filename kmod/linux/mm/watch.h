/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_WATCH_H
#define GCH_WATCH_H

#include <linux/mm_types.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_watch - Whether a heap has watched areas, and still needs them
 * @on: It has. Written under the backing lock, like the next two.
 * @needless: No other heap seemed to have its pages, at the last look.
 * @witness: A page that one had.
 * @queued: A thread is to look again.
 * @parent_mm: The address space that the heap was copied from; only ever a key.
 */
struct gch_watch {
	bool on;
	bool needless;
	unsigned long witness;
	atomic_t queued;
	struct mm_struct *parent_mm;
};

bool gch_watch_area(struct gch_host *host, struct vm_area_struct *vma);
void gch_watch_review(struct gch_host *host);
void gch_watch_end(struct gch_host *host);
void gch_watch_leave(struct gch_host *host);

#endif /* GCH_WATCH_H */
