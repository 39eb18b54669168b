// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Scavenging: deciding how many free pages to keep, and returning the rest.
 *
 * The heap keeps a tenth more than it needs to reach its goal. It also keeps
 * what it needed in the last second or two, so that a goal that swings, or a
 * buffer that is freed and allocated in a loop, does not cost a refault each
 * time. The scavenger works in small quanta, for about 1% of a CPU unless that
 * CPU would be idle or the heap is over a limit.
 */
#include "alloc/alloc.h"
#include "alloc/scavenge.h"

#define PERIOD GCH_SECOND
#define QUANTUM_PAGES 64
/* The monitor cannot rest between quanta, so it takes larger ones. */
#define MONITOR_PAGES 1024
/* Time asleep for each unit of time at work. */
#define REST_RATIO 99
/* One slow quantum must not put the scavenger to sleep for long. */
#define MAX_REST_NS (100 * GCH_MS)
/* Mark buffers that an idle heap keeps. */
#define SPARE_BUFFERS 16

void gch_scavenge_init(struct gch_alloc *alloc)
{
	gch_event_init(&alloc->scavenger.wait, alloc->ledger->host);
	alloc->scavenger.period_end = gch_port_now_roughly() + PERIOD;
}

/* Pages for the heap to grow to its goal; with none, as if gcpercent were 100. */
static unsigned long goal_pages(const struct gch_alloc *alloc)
{
	const struct gch_pacer *pacer = &alloc->ledger->pacer;
	u64 goal = pacer->goal == U64_MAX ? 2 * pacer->marked : pacer->goal;
	u64 overhead = alloc->ledger->settings.overhead;

	/* The program has freed objects that the goal was set for. */
	if (pacer->live < pacer->marked)
		goal = max(gch_scale(goal, pacer->live, pacer->marked), min(goal, pacer->min_heap));
	/* It was measured before the sweep; a heap that has shrunk wastes less. */
	if (goal < alloc->ledger->settings.overhead_of)
		overhead = gch_scale(overhead, goal, alloc->ledger->settings.overhead_of);
	return (goal >> PAGE_SHIFT) + (overhead >> PAGE_SHIFT);
}

static void roll_period(struct gch_scavenger *scavenger)
{
	u64 now = gch_port_now_roughly();

	if (now < scavenger->period_end)
		return;
	scavenger->need[1] = now < scavenger->period_end + PERIOD ? scavenger->need[0] : 0;
	scavenger->need[0] = 0;
	scavenger->period_end = now + PERIOD;
}

/* Remember how many pages are in use now. */
void gch_scavenge_note(struct gch_alloc *alloc)
{
	struct gch_scavenger *scavenger = &alloc->scavenger;

	gch_assert_locked(&alloc->ledger->lock);
	roll_period(scavenger);
	scavenger->need[0] = max(scavenger->need[0], alloc->pages->nr_used);
}

/* The most pages that the limits allow. */
static unsigned long limit_pages(const struct gch_alloc *alloc)
{
	u64 limit = min(alloc->ledger->settings.soft_limit, alloc->ledger->settings.firm_limit);

	return gch_sub_or_zero(limit, gch_metadata(alloc->memory)) >> PAGE_SHIFT;
}

/* How many pages should stay backed. */
unsigned long gch_scavenge_target(struct gch_alloc *alloc)
{
	struct gch_scavenger *scavenger = &alloc->scavenger;
	unsigned long need;

	gch_assert_locked(&alloc->ledger->lock);
	roll_period(scavenger);
	need = max3(goal_pages(alloc), scavenger->need[0], scavenger->need[1]);
	return min(need + need / 10, limit_pages(alloc));
}

/* Pages have become free, or the target has changed. */
void gch_scavenge_kick(struct gch_alloc *alloc)
{
	gch_assert_locked(&alloc->ledger->lock);
	if (alloc->scavenger.kicked)
		return;
	WRITE_ONCE(alloc->scavenger.kicked, true);
	if (gch_job_running(alloc->ledger, GCH_SCAVENGER))
		gch_event_wake(&alloc->scavenger.wait);
	else
		gch_port_poke(alloc->ledger->host, GCH_SOON_NS);
}

/* Release up to @most idle pages in the caller's time. Returns how many it did. */
unsigned long gch_scavenge_now(struct gch_alloc *alloc, unsigned long most)
{
	unsigned long done = 0, count;

	do {
		gch_mutex_lock(&alloc->memory->backing.lock);
		count = gch_backing_release(alloc->memory, min(most - done, GCH_CHUNK_PAGES));
		gch_mutex_unlock(&alloc->memory->backing.lock);
		done += count;
		gch_relax();
	} while (count && done < most && !gch_aborted(alloc->ledger));
	return done;
}

/* Release up to @most pages of any surplus. Returns the time that it took, or 0. */
static u64 release_surplus(struct gch_alloc *alloc, unsigned long most, bool *pressed)
{
	u64 start = gch_port_now(), spent;
	unsigned long surplus;

	gch_lock(&alloc->ledger->lock);
	surplus = gch_sub_or_zero(alloc->pages->nr_backed, gch_scavenge_target(alloc));
	*pressed = alloc->pages->nr_backed > limit_pages(alloc);
	gch_unlock(&alloc->ledger->lock);
	if (!surplus || !gch_scavenge_now(alloc, min(surplus, most)))
		return 0;

	spent = gch_sub_or_zero(gch_port_now(), start);
	gch_count(alloc->ledger, &alloc->ledger->stats.scavenge_ns, spent);
	return spent ?: 1;
}

static void release_metadata(struct gch_alloc *alloc)
{
	gch_backing_shrink_metadata(alloc->memory);
	if (gch_phase(alloc->ledger) == GCHEAP_PHASE_IDLE)
		gch_queue_trim(&alloc->mark->queue, SPARE_BUFFERS);
}

/* Whether the heap has been busy lately, so that the target may fall by itself. */
static bool recently_busy(struct gch_alloc *alloc)
{
	struct gch_scavenger *scavenger = &alloc->scavenger;
	bool busy;

	gch_lock(&alloc->ledger->lock);
	roll_period(scavenger);
	busy = scavenger->need[0] || scavenger->need[1];
	/* If so we poll, and kicks would only cost wake-ups. */
	WRITE_ONCE(scavenger->kicked, busy);
	gch_unlock(&alloc->ledger->lock);
	return busy;
}

/* For the monitor, while there is no scavenger. Returns the time until the next call. */
u64 gch_scavenge_some(struct gch_alloc *alloc)
{
	bool busy = recently_busy(alloc), pressed;

	if (release_surplus(alloc, MONITOR_PAGES, &pressed))
		return GCH_SOON_NS;
	release_metadata(alloc);
	return busy ? PERIOD : GCH_FOREVER;
}

/* Returns whenever it has caught up, and has waited a while for more. */
void gch_scavenger(struct gch_alloc *alloc)
{
	struct gch_scavenger *scavenger = &alloc->scavenger;
	bool busy = recently_busy(alloc), pressed;
	u64 spent;

	while (!gch_aborted(alloc->ledger) &&
	       (spent = release_surplus(alloc, QUANTUM_PAGES, &pressed)))
		if (!pressed && !gch_cpu_is_spare(alloc->ledger))
			gch_port_sleep(min(spent * REST_RATIO, MAX_REST_NS));
	release_metadata(alloc);

	if (busy)
		gch_wait_ns(&scavenger->wait, false, PERIOD / 4);
	else
		gch_wait_ns(&scavenger->wait, READ_ONCE(scavenger->kicked), GCH_NAP_NS);
}
