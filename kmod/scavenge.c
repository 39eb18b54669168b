// SPDX-License-Identifier: GPL-2.0
/*
 * Scavenging: deciding how many free pages to keep, and returning the rest.
 *
 * The heap keeps a tenth more than it needs to reach its goal. It also keeps
 * what it needed in the last second or two, so that a goal that swings, or a
 * buffer that is freed and allocated in a loop, does not cost a refault each
 * time. The scavenger works in small quanta, for about 1% of a CPU unless that
 * CPU would be idle or the heap is over a limit.
 */
#include <linux/sched/clock.h>

#include "heap.h"

#define PERIOD HZ
#define QUANTUM_PAGES 64
/* Time asleep for each unit of time at work. */
#define REST_RATIO 99
/* One slow quantum must not put the scavenger to sleep for long. */
#define MAX_REST_NS (100 * NSEC_PER_MSEC)
/* Mark buffers that an idle heap keeps. */
#define SPARE_BUFFERS 16

void gch_scavenge_init(struct gch_heap *heap)
{
	init_waitqueue_head(&heap->scavenger.wait);
	heap->scavenger.period_end = jiffies + PERIOD;
}

/* Pages for the heap to grow to its goal; with none, as if gcpercent were 100. */
static unsigned long goal_pages(const struct gch_heap *heap)
{
	const struct gch_pacer *pacer = &heap->pacer;
	u64 goal = pacer->goal == U64_MAX ? 2 * pacer->marked : pacer->goal;
	u64 overhead = heap->settings.overhead;

	/* It was measured before the sweep; a heap that has shrunk wastes less. */
	if (goal < heap->settings.overhead_of)
		overhead = gch_scale(overhead, goal, heap->settings.overhead_of);
	return (goal >> PAGE_SHIFT) + (overhead >> PAGE_SHIFT);
}

static void roll_period(struct gch_scavenger *scavenger)
{
	if (time_before(jiffies, scavenger->period_end))
		return;
	scavenger->need[1] = time_before(jiffies, scavenger->period_end + PERIOD) ?
				     scavenger->need[0] :
				     0;
	scavenger->need[0] = 0;
	scavenger->period_end = jiffies + PERIOD;
}

/* Remember how many pages are in use now. */
void gch_scavenge_note(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;

	lockdep_assert_held(&heap->lock);
	roll_period(scavenger);
	scavenger->need[0] = max(scavenger->need[0], heap->pages.nr_used);
}

/* The most pages that the limits allow. */
static unsigned long limit_pages(const struct gch_heap *heap)
{
	u64 limit = min(heap->settings.soft_limit, heap->settings.firm_limit);

	return gch_sub_or_zero(limit, gch_metadata(heap)) >> PAGE_SHIFT;
}

/* How many pages should stay backed. */
unsigned long gch_scavenge_target(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;
	unsigned long need;

	lockdep_assert_held(&heap->lock);
	roll_period(scavenger);
	need = max3(goal_pages(heap), scavenger->need[0], scavenger->need[1]);
	return min(need + need / 10, limit_pages(heap));
}

/* Pages have become free, or the target has changed. */
void gch_scavenge_kick(struct gch_heap *heap)
{
	lockdep_assert_held(&heap->lock);
	if (heap->scavenger.kicked)
		return;
	WRITE_ONCE(heap->scavenger.kicked, true);
	wake_up(&heap->scavenger.wait);
}

/* Release up to @most idle pages in the caller's time. Returns how many it did. */
unsigned long gch_scavenge_now(struct gch_heap *heap, unsigned long most)
{
	unsigned long done = 0, count;

	do {
		mutex_lock(&heap->backing.lock);
		count = gch_backing_release(heap, min(most - done, GCH_CHUNK_PAGES));
		mutex_unlock(&heap->backing.lock);
		done += count;
		cond_resched();
	} while (count && done < most && !gch_aborted(heap));
	return done;
}

static void rest(u64 worked_ns)
{
	ktime_t duration = min_t(u64, worked_ns * REST_RATIO, MAX_REST_NS);

	set_current_state(TASK_INTERRUPTIBLE);
	schedule_hrtimeout_range(&duration, duration / 8, HRTIMER_MODE_REL);
}

/* Release one quantum, if there is a surplus. */
static bool scavenge_quantum(struct gch_heap *heap)
{
	u64 start = local_clock(), spent;
	unsigned long surplus;
	bool pressed;

	spin_lock(&heap->lock);
	surplus = gch_sub_or_zero(heap->pages.nr_backed, gch_scavenge_target(heap));
	pressed = heap->pages.nr_backed > limit_pages(heap);
	spin_unlock(&heap->lock);
	if (!surplus || !gch_scavenge_now(heap, min_t(unsigned long, surplus, QUANTUM_PAGES)))
		return false;

	spent = gch_sub_or_zero(local_clock(), start);
	gch_count(heap, &heap->stats.scavenge_ns, spent);
	if (!pressed && !gch_owner_cpu_is_spare(heap))
		rest(spent);
	return true;
}

/* Whether the heap has been busy lately, so that the target may fall by itself. */
static bool recently_busy(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;
	bool busy;

	spin_lock(&heap->lock);
	busy = scavenger->need[0] || scavenger->need[1];
	/* If so we poll, and kicks would only cost wake-ups. */
	WRITE_ONCE(scavenger->kicked, busy);
	spin_unlock(&heap->lock);
	return busy;
}

void gch_scavenger(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;

	while (!gch_dead(heap)) {
		bool busy = recently_busy(heap);

		while (!gch_dead(heap) && scavenge_quantum(heap))
			;
		gch_backing_shrink_metadata(heap);
		if (gch_phase(heap) == GCHEAP_PHASE_IDLE)
			gch_queue_trim(&heap->mark.queue, SPARE_BUFFERS);

		if (busy)
			schedule_timeout_interruptible(PERIOD / 4);
		else
			wait_event_interruptible(scavenger->wait, READ_ONCE(scavenger->kicked));
	}
}
