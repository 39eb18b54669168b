// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The pacer: pure policy, in integers.
 *
 * The goal is what the last cycle found live, plus gcpercent of that and of the
 * roots. Background workers get a quarter of the CPUs, so a cycle must start
 * early by what the program allocates with the other three quarters while they
 * scan. That distance is predicted from the last few cycles. When the
 * prediction is wrong, assists make up the difference.
 */
#include "policy/pacer.h"

#define BACKGROUND_PERMILLE 250
#define MIN_HEAP (4ULL << 20)
/* The least room between cycles, so that even gcpercent 0 makes progress. */
#define MIN_GROWTH (256ULL << 10)
/* The least room for a cycle that starts late. */
#define MIN_RUNWAY (64ULL << 10)

/*
 * Bounds on the trigger, as a percentage of the way to the goal. Starting
 * earlier would keep the barrier on, and new objects alive, for most of the
 * time; starting later would leave no room for error.
 */
#define EARLIEST_TRIGGER 70
#define LATEST_TRIGGER 95

/* How long the collector may use every CPU before the soft limit gives way. */
#define BURST_NS (250 * GCH_MS)

/* value * numerator / denominator, saturating. */
u64 gch_scale(u64 value, u64 numerator, u64 denominator)
{
	if ((u64)((__uint128_t)value * numerator >> 64) >= denominator)
		return U64_MAX;
	return gch_mul_div(value, numerator, denominator);
}

static u64 add(u64 a, u64 b)
{
	return a + b < a ? U64_MAX : a + b;
}

/* Round to whole workers, unless that misses by more than 30%. */
struct gch_worker_plan gch_pacer_plan(unsigned int cpus)
{
	unsigned int wanted = cpus * BACKGROUND_PERMILLE;
	unsigned int rounded = (wanted + 500) / 1000 * 1000;

	if (rounded * 10 >= wanted * 7 && rounded * 10 <= wanted * 13)
		return (struct gch_worker_plan){ rounded / 1000, 0 };
	return (struct gch_worker_plan){ wanted / 1000, wanted % 1000 };
}

/* The goal that fits in @limit beside @overhead, with room for pacing errors. */
u64 gch_pacer_limit_goal(u64 limit, u64 overhead)
{
	u64 room = gch_sub_or_zero(limit, overhead);

	if (limit == U64_MAX)
		return U64_MAX;
	return gch_sub_or_zero(room, max_t(u64, room / 32, 1 << 20));
}

static u64 percent_goal(const struct gch_pacer *pacer)
{
	u64 live = gch_pacer_live_heap(pacer), growth;

	if (pacer->percent < 0)
		return U64_MAX;
	growth = gch_scale(live + pacer->roots, pacer->percent, 100);
	/* Floating garbage takes from the room to grow, but never more than half. */
	return max3(max(add(live, growth), add(pacer->marked, growth / 2)),
		    gch_scale(MIN_HEAP, pacer->percent, 100), pacer->min_heap);
}

/*
 * What stands in for the soft limit while that is set aside. CPU time is not worth being
 * killed for; but a heap that has outgrown the machine, as swap allows, must make progress.
 */
static u64 capped_goal(const struct gch_pacer *pacer)
{
	return max(pacer->machine_goal, pacer->marked + pacer->marked / 8);
}

/* The highest goal that the limits allow. */
static u64 ceiling(const struct gch_pacer *pacer)
{
	u64 goal = min(pacer->firm_goal, pacer->capped ? capped_goal(pacer) : pacer->soft_goal);

	return max(goal, pacer->marked + pacer->marked / 64);
}

static u64 runway(const struct gch_pacer *pacer)
{
	u64 cons_mark = 0;
	unsigned int i;

	/* The worst of them: starting early is cheaper than assisting. */
	for (i = 0; i < GCH_CONS_MARK_HISTORY; i++)
		cons_mark = max(cons_mark, pacer->cons_mark[i]);
	if (!cons_mark)
		return U64_MAX;
	return gch_scale(gch_scale(pacer->work, cons_mark, GCH_RATIO_ONE),
			 1000 - BACKGROUND_PERMILLE, BACKGROUND_PERMILLE);
}

/* Recompute the goal and the trigger, after any input has changed. */
void gch_pacer_commit(struct gch_pacer *pacer)
{
	u64 goal = max(min(percent_goal(pacer), ceiling(pacer)), pacer->marked + MIN_GROWTH);
	u64 growth = goal - pacer->marked, earliest, latest;

	pacer->goal = goal;
	pacer->trigger = goal;
	if (goal == U64_MAX || !pacer->concurrent)
		return;

	earliest = pacer->marked + gch_scale(growth, EARLIEST_TRIGGER, 100);
	latest = pacer->marked + gch_scale(growth, LATEST_TRIGGER, 100);
	/* A big heap with little to scan needs no more runway than a small one. */
	latest = max(latest, gch_sub_or_zero(goal, MIN_HEAP));
	pacer->trigger = clamp(gch_sub_or_zero(goal, runway(pacer)), earliest, latest);
}

void gch_pacer_request(struct gch_pacer *pacer)
{
	pacer->requested = pacer->live;
}

void gch_pacer_start(struct gch_pacer *pacer)
{
	pacer->started = pacer->live;
}

/**
 * gch_pacer_assist_ratio() - How much scanning a byte of allocation costs now
 * @pacer: The pacer, during a cycle.
 * @done: Bytes scanned so far.
 * @pending: Bytes about to be allocated.
 *
 * Spreads the work that seems to remain over the room that remains.
 *
 * Return: a ratio, at least 1.
 */
u64 gch_pacer_assist_ratio(const struct gch_pacer *pacer, u64 done, u64 pending)
{
	u64 goal = max(pacer->goal, pacer->started + MIN_RUNWAY);
	u64 most_work = max(pacer->started + pacer->roots, done + done / 4);
	u64 live = pacer->live + pending, expected = pacer->work;

	/* The program has its CPU time back, even if the heap outruns the cycle. */
	if (pacer->capped)
		goal = max(goal, ceiling(pacer));
	if (done > expected) {
		/*
		 * The live heap is growing. Keep the pace and plan for the worst,
		 * but pass neither a limit nor the goal that would follow this one.
		 */
		u64 stretched = gch_scale(goal - pacer->started, most_work, expected ?: 1);
		u64 next = pacer->percent < 0 ? U64_MAX :
						gch_scale(goal, 100 + pacer->percent, 100);

		goal = max(goal, min3(add(pacer->started, stretched), next, ceiling(pacer)));
		expected = most_work;
	}
	if (live > goal) {
		/* Late already: finish within a further tenth, or less near a limit. */
		goal = add(goal, goal / (goal < ceiling(pacer) ? 10 : 64));
		expected = most_work;
	}
	return gch_scale(max_t(u64, gch_sub_or_zero(expected, done), PAGE_SIZE), GCH_RATIO_ONE, gch_sub_or_zero(goal, live) ?: 1) ?:
		       1;
}

static void measure_cons_mark(struct gch_pacer *pacer, const struct gch_pacer_sample *sample)
{
	/* In a small heap, getting a cycle started takes much of the runway. */
	u64 allocated = gch_sub_or_zero(pacer->live, min(pacer->requested, pacer->started));
	u64 busy, idle, ratio;

	if (!sample->capacity_ns || !sample->work || !allocated)
		return;

	/* Idle marking adds to the collector's time and takes none from the program. */
	busy = min_t(u64, gch_scale(sample->assist_ns, 1000, sample->capacity_ns),
		     950 - BACKGROUND_PERMILLE) +
	       BACKGROUND_PERMILLE;
	idle = min_t(u64, gch_scale(sample->idle_ns, 1000, sample->capacity_ns), 1000);
	ratio = gch_scale(allocated, GCH_RATIO_ONE, sample->work);

	memmove(pacer->cons_mark + 1, pacer->cons_mark,
		(GCH_CONS_MARK_HISTORY - 1) * sizeof(*pacer->cons_mark));
	pacer->cons_mark[0] = gch_scale(ratio, busy + idle, 1000 - busy) ?: 1;
}

/*
 * Objects that are born black are kept whether they live or not. Taking them all
 * for live would raise the goal, so that the next cycle allocates more of them
 * still. Assume that they survive as their predecessors did, in the worse of the
 * last two cycles: one large temporary structure is no trend.
 */
static void estimate_floating(struct gch_pacer *pacer, const struct gch_pacer_sample *sample)
{
	u64 black = sample->born_black ? gch_sub_or_zero(pacer->live, pacer->started) : 0;
	u64 traced = gch_sub_or_zero(sample->marked, black);
	u64 newer = gch_sub_or_zero(pacer->started, pacer->traced);
	u64 died = min(gch_sub_or_zero(pacer->started, traced), newer);
	u64 mortality = gch_scale(died, GCH_RATIO_ONE, newer ?: 1);

	pacer->floating = gch_scale(sample->marked - traced, max(mortality, pacer->mortality),
				    GCH_RATIO_ONE);
	pacer->mortality = mortality;
	pacer->traced = traced;
}

void gch_pacer_end(struct gch_pacer *pacer, const struct gch_pacer_sample *sample)
{
	measure_cons_mark(pacer, sample);
	estimate_floating(pacer, sample);
	pacer->marked = sample->marked;
	pacer->live = sample->marked;
	pacer->roots = sample->roots;
	pacer->work = sample->work;
	pacer->was_capped = pacer->capped;
	gch_pacer_commit(pacer);
}

/**
 * gch_pacer_account() - Cap the CPU time that the soft limit can cost
 * @pacer: The pacer.
 * @collector_ns: Collector CPU time since the last call.
 * @program_ns: The program's own.
 * @cpus: CPUs that they share.
 *
 * A live heap near the soft limit would have cycles run back to back. Once the
 * collector is a burst ahead of the program, the limit is set aside and assists
 * stop until the program has made up half of that. In the long run each gets half.
 */
void gch_pacer_account(struct gch_pacer *pacer, u64 collector_ns, u64 program_ns, unsigned int cpus)
{
	u64 burst = (u64)cpus * BURST_NS;

	pacer->debt_ns = gch_sub_or_zero(pacer->debt_ns + collector_ns, program_ns);
	/* Time that gcpercent costs is not the limit's doing, and must not build up. */
	if (pacer->soft_goal >= percent_goal(pacer))
		pacer->debt_ns = 0;
	pacer->debt_ns = min(pacer->debt_ns, 16 * burst);
	pacer->capped = pacer->debt_ns >= (pacer->capped ? burst / 2 : burst);
	pacer->was_capped |= pacer->capped;
	gch_pacer_commit(pacer);
}
