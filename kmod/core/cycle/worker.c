// SPDX-License-Identifier: GPL-2.0
/*
 * Mark workers: one thread for each CPU, which takes a role slice by slice.
 *
 * The first few are dedicated, and the next is fractional, to make up a quarter
 * of the CPUs. Beyond that a worker runs only while it has a CPU to itself.
 * It does so at normal priority and looks at the run queue after each slice,
 * rather than at idle priority, where it could be starved while it held grey
 * objects. For the same reason it hands them back before it yields.
 */
#include <linux/sched/clock.h>
#include <linux/sched/stat.h>

#include "heap.h"
#include "pause.h"
#include "worker.h"

/* The fractional worker starts at its share, and yields at this much of it. */
#define YIELD_PERCENT 120
/* The longest that it keeps a waiting thread off its CPU. */
#define BURST_NS (500 * NSEC_PER_USEC)
#define MIN_REST_NS (200 * NSEC_PER_USEC)
#define FRACTIONAL_REST_NS NSEC_PER_MSEC
/* Looking for an idle CPU disturbs a busy one, so it is not done often. */
#define IDLE_REST_NS (4 * NSEC_PER_MSEC)

/**
 * struct worker - One worker's state
 * @heap: Its heap.
 * @index: Its number; the driver is 0.
 * @role: Its current role.
 * @since_ns: When it last woke.
 * @rest_ns: How long to rest, if that is its role.
 * @stop_at: The cycle's total of work at which to stop.
 */
struct worker {
	struct gch_heap *heap;
	unsigned int index;
	enum gch_role role;
	u64 since_ns;
	u64 rest_ns;
	u64 stop_at;
};

static enum gch_role choose_role(struct worker *worker)
{
	struct gch_heap *heap = worker->heap;
	struct gch_mark *mark = &heap->mark;
	bool alone = single_task_running(), idle_allowed;
	u64 now = ktime_get_ns(), used, share;
	struct gch_worker_plan plan;

	if (READ_ONCE(heap->world.stopped))
		return GCH_STOPPED;
	if (!(current->flags & PF_KTHREAD))
		return GCH_ASSIST;

	spin_lock(&heap->lock);
	plan = mark->plan;
	used = mark->ns[GCH_FRACTIONAL];
	share = gch_sub_or_zero(now, mark->start_ns) * plan.fraction_permille / 1000;
	idle_allowed = mark->idle_allowed || atomic_read(&heap->cycle.waiters) ||
		       READ_ONCE(heap->cycle.stepping);
	spin_unlock(&heap->lock);

	if (worker->index < plan.dedicated)
		return GCH_DEDICATED;

	worker->rest_ns = IDLE_REST_NS;
	if (worker->index == plan.dedicated && plan.fraction_permille) {
		u64 allowed = worker->role == GCH_FRACTIONAL ? share * YIELD_PERCENT / 100 : share;

		if (used <= allowed && (alone || now - worker->since_ns < BURST_NS))
			return GCH_FRACTIONAL;
		worker->rest_ns =
			clamp_t(u64, gch_sub_or_zero(used, share) * 1000 / plan.fraction_permille,
				MIN_REST_NS, FRACTIONAL_REST_NS);
	}
	return idle_allowed && alone ? GCH_IDLE : GCH_RESTING;
}

static bool has_work(const struct worker *worker)
{
	const struct gch_heap *heap = worker->heap;

	return gch_queue_has_work(&heap->mark.queue) &&
	       worker->index < READ_ONCE(heap->owner.nr_cpus);
}

/* The driver also wakes when nobody is left to produce work. */
static bool may_be_drained(const struct worker *worker)
{
	const struct gch_queue *queue = &worker->heap->mark.queue;

	return !worker->index && !READ_ONCE(queue->active) && !gch_queue_has_work(queue);
}

static bool finished(const struct worker *worker)
{
	return gch_aborted(worker->heap) ||
	       READ_ONCE(worker->heap->mark.scanned) >= worker->stop_at;
}

static void mark_slices(struct worker *worker)
{
	u64 start = local_clock(), end;
	struct gch_marker marker;
	bool more;

	if (!gch_mark_begin(worker->heap, &marker))
		return;
	do {
		more = gch_scan_drain(&marker, GCH_SLICE);
		end = local_clock();
		gch_mark_report(&marker, worker->role, gch_sub_or_zero(end, start));
		start = end;
		worker->role = choose_role(worker);
	} while (more && worker->role != GCH_RESTING && !need_resched() && !finished(worker));
	gch_mark_end(&marker);
}

/* Mark for a while, or wait until that may be possible. */
static void step(struct worker *worker)
{
	struct gch_mark *mark = &worker->heap->mark;
	int nudges = atomic_read(&mark->nudges);

	if (!has_work(worker)) {
		/* Another marker can use up the budget without ever having work to share. */
		gch_wait_ns(mark->wait, has_work(worker) || may_be_drained(worker),
			    worker->stop_at == U64_MAX ? GCH_KTHREAD_NAP_NS : MIN_REST_NS);
		worker->since_ns = ktime_get_ns();
		return;
	}

	worker->role = choose_role(worker);
	if (worker->role != GCH_RESTING) {
		mark_slices(worker);
		return;
	}
	gch_wait_ns(mark->rest, atomic_read(&mark->nudges) != nudges || may_be_drained(worker),
		    worker->rest_ns);
	worker->since_ns = ktime_get_ns();
}

/* Returns whenever it finds no cycle being driven. */
void gch_worker(struct gch_heap *heap, unsigned int index)
{
	struct worker worker = { heap, index, GCH_RESTING, .stop_at = U64_MAX };

	do {
		gch_kthread_follow_memcg(heap);
		step(&worker);
		cond_resched();
	} while (!gch_aborted(heap) && READ_ONCE(heap->cycle.driver));
}

/**
 * gch_worker_drain() - Work as worker 0 until no grey object is left
 * @heap: The heap, whose driver calls this.
 * @stop_at: Give up when the cycle's total of work reaches this.
 *
 * Return: whether the queue was seen drained.
 */
bool gch_worker_drain(struct gch_heap *heap, u64 stop_at)
{
	struct worker worker = { heap, 0, GCH_RESTING, ktime_get_ns(), .stop_at = stop_at };

	if (heap->world.stopped || !(current->flags & PF_KTHREAD))
		gch_mark_nudge(heap);
	while (!gch_queue_drained(&heap->mark.queue)) {
		if (finished(&worker))
			return false;
		step(&worker);
		cond_resched();
	}
	return !gch_aborted(heap);
}
