/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SHRINKER_H
#define GCH_SHRINKER_H

#include <linux/types.h>

#include "port.h"

struct gch_host;
struct gch_token;

/**
 * struct gch_pressure - How reclaim finds a heap, and what it has asked of it
 * @token: Stands for the heap in its memory cgroup. Under the owner's lock.
 * @visitors: Tasks that are reclaiming from the heap.
 * @closed: The teardown lets no more of them in.
 * @cycle: The last cycle that reclaim asked for. Under the heap's lock.
 * @deadline: When reclaim stops waiting for that, in jiffies. Likewise.
 */
struct gch_pressure {
	struct gch_token *token;
	atomic_t visitors;
	bool closed;
	u64 cycle;
	unsigned long deadline;
};

int gch_shrinker_module_init(void);
void gch_shrinker_module_exit(void);
void gch_shrinker_stop(struct gch_host *host);

#endif /* GCH_SHRINKER_H */
