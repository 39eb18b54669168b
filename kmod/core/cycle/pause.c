// SPDX-License-Identifier: GPL-2.0
/*
 * Pauses: beginning one, or putting it off, and accounting for it. For the driver.
 */
#include <linux/sizes.h>

#include "heap.h"
#include "pause.h"
#include "trace.h"

/* The cycle cannot go on for now: let the heap grow by a quarter, with nobody waiting. */
void gch_pause_put_off(struct gch_heap *heap)
{
	spin_lock(&heap->lock);
	WRITE_ONCE(heap->cycle.grace, heap->pacer.live + max_t(u64, heap->pacer.live / 4, SZ_1M));
	spin_unlock(&heap->lock);
	wake_up_all(&heap->mark.parked);
	wake_up_all(&heap->cycle.wait);
}

/* Stop the world, unless a thread is stuck inside clone(). */
bool gch_pause_begin(struct gch_heap *heap)
{
	if (!gch_world_still_cloning(heap)) {
		if (gch_world_stop(heap))
			return true;
		gch_pause_end(heap, &heap->cycle.record.last_pause_ns);
	}
	gch_pause_put_off(heap);
	return false;
}

/* Stop the world as soon as that can be done. Returns false if the heap has died. */
bool gch_pause_insist(struct gch_heap *heap)
{
	u64 delay_ns = GCH_MIN_POLL_NS;

	while (!gch_pause_begin(heap)) {
		if (gch_aborted(heap))
			return false;
		gch_wait_ns(heap->cycle.kick, false, delay_ns);
		delay_ns = gch_back_off(delay_ns);
	}
	return true;
}

/* Start the world, and add the length of the pause to @total_ns. */
void gch_pause_end(struct gch_heap *heap, u64 *total_ns)
{
	u64 ns = ktime_get_ns() - heap->world.stop_ns;

	/* A thread that has been through the pause must find it counted. */
	gch_history_add_pause(heap, ns);
	gch_world_start(heap);
	gch_kthreads_repay(heap);
	*total_ns += ns;
	trace_gcheap_pause(heap, ns);
}
