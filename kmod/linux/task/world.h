/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_WORLD_H
#define GCH_WORLD_H

#include <linux/rbtree.h>
#include <linux/wait.h>

#include "scan.h"

struct gch_heap;

/**
 * struct gch_world - The owner's threads, as the collector stops them
 * @lock: Protects @threads, the state of each, @spare, @stopped and @unscanned.
 * @threads: Those that will call us before they next run user code.
 * @spare: Records for more.
 * @stopped: No thread but the driver may run user code.
 * @unscanned: Threads whose roots are wanted, or being scanned.
 * @stop_ns: When the current pause began. The driver's own, like the next two.
 * @spoilt: The last attempt to stop the world failed.
 * @borrowed: The driver has borrowed the address space for it.
 * @wait: Where threads wait to go on.
 * @scanned: Where the driver waits for @unscanned to reach 0.
 */
struct gch_world {
	spinlock_t lock;
	struct rb_root threads;
	struct list_head spare;
	bool stopped;
	unsigned int unscanned;
	u64 stop_ns;
	bool spoilt;
	bool borrowed;
	wait_queue_head_t wait;
	wait_queue_head_t scanned;
};

void gch_world_init(struct gch_heap *heap);
void gch_world_destroy(struct gch_heap *heap);
int gch_world_suspend(struct gch_heap *heap, const struct gcheap_suspend *request);
bool gch_world_still_cloning(struct gch_heap *heap);
bool gch_world_stop(struct gch_heap *heap);
void gch_world_start(struct gch_heap *heap);
void gch_world_want_scans(struct gch_heap *heap);
void gch_world_scan_blocked(struct gch_heap *heap, struct gch_marker *marker);
bool gch_world_wait_scans(struct gch_heap *heap, u64 timeout_ns);

#endif /* GCH_WORLD_H */
