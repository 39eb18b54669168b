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
/* The monitor cannot rest between quanta, so it takes larger ones. */
#define MONITOR_PAGES 1024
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

	/* The program has freed objects that the goal was set for. */
	if (pacer->live < pacer->marked)
		goal = max(gch_scale(goal, pacer->live, pacer->marked), min(goal, pacer->min_heap));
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
	if (gch_kthread_running(heap, GCH_SCAVENGER))
		wake_up(&heap->scavenger.wait);
	else if (gch_started(heap) && !gch_dead(heap))
		gch_owner_poke(heap, 1);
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

/* Release up to @most pages of any surplus. Returns the time that it took, or 0. */
static u64 release_surplus(struct gch_heap *heap, unsigned long most, bool *pressed)
{
	u64 start = local_clock(), spent;
	unsigned long surplus;

	spin_lock(&heap->lock);
	surplus = gch_sub_or_zero(heap->pages.nr_backed, gch_scavenge_target(heap));
	*pressed = heap->pages.nr_backed > limit_pages(heap);
	spin_unlock(&heap->lock);
	if (!surplus || !gch_scavenge_now(heap, min(surplus, most)))
		return 0;

	spent = gch_sub_or_zero(local_clock(), start);
	gch_count(heap, &heap->stats.scavenge_ns, spent);
	return spent ?: 1;
}

static void release_metadata(struct gch_heap *heap)
{
	gch_backing_shrink_metadata(heap);
	if (gch_phase(heap) == GCHEAP_PHASE_IDLE)
		gch_queue_trim(&heap->mark.queue, SPARE_BUFFERS);
}

/* Whether the heap has been busy lately, so that the target may fall by itself. */
static bool recently_busy(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;
	bool busy;

	spin_lock(&heap->lock);
	roll_period(scavenger);
	busy = scavenger->need[0] || scavenger->need[1];
	/* If so we poll, and kicks would only cost wake-ups. */
	WRITE_ONCE(scavenger->kicked, busy);
	spin_unlock(&heap->lock);
	return busy;
}

/* For the monitor, while there is no scavenger. Returns the jiffies until the next call. */
unsigned long gch_scavenge_some(struct gch_heap *heap)
{
	bool busy = recently_busy(heap), pressed;

	if (release_surplus(heap, MONITOR_PAGES, &pressed))
		return 1;
	release_metadata(heap);
	return busy ? PERIOD : MAX_JIFFY_OFFSET;
}

/* Returns whenever it has caught up, and has waited a while for more. */
void gch_scavenger(struct gch_heap *heap)
{
	struct gch_scavenger *scavenger = &heap->scavenger;
	bool busy = recently_busy(heap), pressed;
	u64 spent;

	while (!gch_aborted(heap) && (spent = release_surplus(heap, QUANTUM_PAGES, &pressed)))
		if (!pressed && !gch_owner_cpu_is_spare(heap))
			rest(spent);
	release_metadata(heap);

	if (busy)
		schedule_timeout_interruptible(PERIOD / 4);
	else
		gch_kthread_wait(scavenger->wait, READ_ONCE(scavenger->kicked));
}
