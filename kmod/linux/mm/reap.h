/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_REAP_H
#define GCH_REAP_H

#include <linux/spinlock.h>
#include <linux/types.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_reaper - What tells that a heap's objects will never be used again
 * @lock: Keeps @borrowers in step with the users of the address space.
 * @borrowers: Those users that are our kernel threads.
 * @unmapped: The mapping has gone, and is about to give up its use of the heap.
 * @done: The pages have been freed.
 * @condemned: @last_work has been given to a victim of the OOM killer.
 * @last_work: See victim.c.
 */
struct gch_reaper {
	spinlock_t lock; /* see above */
	unsigned int borrowers;
	bool unmapped;
	bool done;
	bool condemned;
	struct callback_head last_work;
};

bool gch_reap_borrow_mm(struct gch_host *host);
void gch_reap_return_mm(struct gch_host *host);
bool gch_doomed(struct gch_host *host);
bool gch_reaped(const struct gch_host *host);
bool gch_reap(struct gch_host *host, long timeout);

#endif /* GCH_REAP_H */
