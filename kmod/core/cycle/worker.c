// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Mark workers: one thread for each CPU, which takes a role slice by slice.
 *
 * The first few are dedicated, and the next is fractional, to make up a quarter
 * of the CPUs. Beyond that a worker runs only while it has a CPU to itself.
 * It does so at normal priority and looks at the run queue after each slice,
 * rather than at idle priority, where it could be starved while it held grey
 * objects. For the same reason it hands them back before it yields.
 */
#include "cycle/state.h"
#include "cycle/worker.h"

/* The fractional worker starts at its share, and yields at this much of it. */
#define YIELD_PERCENT 120
/* The longest that it keeps a waiting thread off its CPU. */
#define BURST_NS (500 * GCH_US)
#define MIN_REST_NS (200 * GCH_US)
#define FRACTIONAL_REST_NS GCH_MS
/* Looking for an idle CPU disturbs a busy one, so it is not done often. */
#define IDLE_REST_NS (4 * GCH_MS)

/**
 * struct worker - One worker's state
 * @cycle: The cycle of its heap.
 * @index: Its number; the driver is 0.
 * @role: Its current role.
 * @since_ns: When it last woke.
 * @rest_ns: How long to rest, if that is its role.
 * @stop_at: The cycle's total of work at which to stop.
 */
struct worker {
	struct gch_cycle *cycle;
	unsigned int index;
	enum gch_role role;
	u64 since_ns;
	u64 rest_ns;
	u64 stop_at;
};

static enum gch_role choose_role(struct worker *worker)
{
	struct gch_cycle *cycle = worker->cycle;
	struct gch_mark *mark = cycle->mark;
	bool alone = gch_port_cpu_is_ours(), idle_allowed;
	u64 now = gch_port_now(), used, share;
	struct gch_worker_plan plan;

	if (READ_ONCE(cycle->mark->stopped))
		return GCH_STOPPED;
	if (!gch_in_collector(cycle->ledger))
		return GCH_ASSIST;

	gch_lock(&cycle->ledger->lock);
	plan = mark->plan;
	used = mark->ns[GCH_FRACTIONAL];
	share = gch_sub_or_zero(now, mark->start_ns) * plan.fraction_permille / 1000;
	idle_allowed = mark->idle_allowed || gch_counter_read(&cycle->waiters) ||
		       READ_ONCE(cycle->stepping);
	gch_unlock(&cycle->ledger->lock);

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
	const struct gch_cycle *cycle = worker->cycle;

	return gch_queue_has_work(&cycle->mark->queue) &&
	       worker->index < READ_ONCE(cycle->ledger->around.cpus);
}

/* The driver also wakes when nobody is left to produce work. */
static bool may_be_drained(const struct worker *worker)
{
	const struct gch_queue *queue = &worker->cycle->mark->queue;

	return !worker->index && !READ_ONCE(queue->active) && !gch_queue_has_work(queue);
}

static bool finished(const struct worker *worker)
{
	return gch_aborted(worker->cycle->ledger) ||
	       READ_ONCE(worker->cycle->mark->scanned) >= worker->stop_at;
}

static void mark_slices(struct worker *worker)
{
	u64 start = gch_port_now(), end;
	struct gch_marker marker;
	bool more;

	if (!gch_mark_begin(worker->cycle->mark, &marker))
		return;
	do {
		more = gch_scan_drain(&marker, GCH_SLICE);
		end = gch_port_now();
		gch_mark_report(&marker, worker->role, gch_sub_or_zero(end, start));
		start = end;
		worker->role = choose_role(worker);
	} while (more && worker->role != GCH_RESTING && !gch_port_cpu_is_wanted() &&
		 !finished(worker));
	gch_mark_end(&marker);
}

/* Mark for a while, or wait until that may be possible. */
static void step(struct worker *worker)
{
	struct gch_mark *mark = worker->cycle->mark;
	int nudges = gch_counter_read(&mark->nudges);

	if (!has_work(worker)) {
		/* Another marker can use up the budget without ever having work to share. */
		gch_wait_ns(&mark->wait, has_work(worker) || may_be_drained(worker),
			    worker->stop_at == U64_MAX ? GCH_NAP_NS : MIN_REST_NS);
		worker->since_ns = gch_port_now();
		return;
	}

	worker->role = choose_role(worker);
	if (worker->role != GCH_RESTING) {
		mark_slices(worker);
		return;
	}
	gch_wait_ns(&mark->rest,
		    gch_counter_read(&mark->nudges) != nudges || may_be_drained(worker),
		    worker->rest_ns);
	worker->since_ns = gch_port_now();
}

/* Returns whenever it finds no cycle being driven. */
void gch_worker(struct gch_cycle *cycle, unsigned int index)
{
	struct worker worker = { cycle, index, GCH_RESTING, .stop_at = U64_MAX };

	do {
		gch_port_follow(cycle->ledger->host);
		step(&worker);
		gch_relax();
	} while (!gch_aborted(cycle->ledger) && READ_ONCE(cycle->driver));
}

/**
 * gch_worker_drain() - Work as worker 0 until no grey object is left
 * @cycle: The cycle, whose driver calls this.
 * @stop_at: Give up when the cycle's total of work reaches this.
 *
 * Return: whether the queue was seen drained.
 */
bool gch_worker_drain(struct gch_cycle *cycle, u64 stop_at)
{
	struct worker worker = { cycle, 0, GCH_RESTING, gch_port_now(), .stop_at = stop_at };

	if (cycle->mark->stopped || !gch_in_collector(cycle->ledger))
		gch_mark_nudge(cycle->mark);
	while (!gch_queue_drained(&cycle->mark->queue)) {
		if (finished(&worker))
			return false;
		step(&worker);
		gch_relax();
	}
	return !gch_aborted(cycle->ledger);
}
