/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_WORLD_H
#define GCH_WORLD_H

#include <linux/rbtree.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_world - The owner's threads, as the collector stops them
 * @lock: Protects @threads, the state of each, @spare, @stopped and @unscanned.
 * @threads: Those that will call us before they next run user code.
 * @spare: Records for more.
 * @stopped: No thread but @stopper may run user code.
 * @stopper: The driver that has stopped them. Only ever compared, like the next.
 * @exempt: The upcall thread, which is never stopped.
 * @unscanned: Threads whose roots are wanted, or being scanned.
 * @spoilt: The last attempt to stop the world failed. The driver's own.
 * @wait: Where threads wait to go on.
 * @scanned: Where the driver waits for @unscanned to reach 0.
 */
struct gch_world {
	spinlock_t lock;
	struct rb_root threads;
	struct list_head spare;
	bool stopped;
	struct task_struct *stopper;
	struct task_struct *exempt;
	unsigned int unscanned;
	bool spoilt;
	struct gch_event wait;
	struct gch_event scanned;
};

void gch_world_init(struct gch_host *host);
void gch_world_destroy(struct gch_host *host);

#endif /* GCH_WORLD_H */
