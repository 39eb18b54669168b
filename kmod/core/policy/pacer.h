/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_PACER_H
#define GCH_PACER_H

#include "base/number.h"

/* Ratios are fixed-point numbers with this as their one. */
#define GCH_RATIO_ONE (1ULL << 16)
#define GCH_CONS_MARK_HISTORY 4

/**
 * struct gch_pacer - When to start a cycle, and how hard to press it
 * @percent: gcpercent, or negative for off.
 * @min_heap: A floor under the goal that gcpercent gives.
 * @soft_goal: The goal that the soft limit allows, or U64_MAX.
 * @firm_goal: The goal that the limits that cannot be passed allow, or U64_MAX.
 * @machine_goal: The goal that the machine's memory allows, or U64_MAX.
 * @concurrent: The program allocates while marking runs.
 * @live: Bytes that the last cycle kept, and those allocated since.
 * @marked: Bytes that the last cycle kept.
 * @floating: Those of them that are probably dead; see estimate_floating().
 * @traced: Those of them that it reached, rather than assumed.
 * @mortality: The ratio of the bytes that were new to it that it found dead.
 * @roots: Bytes of roots that it scanned.
 * @work: All the bytes that it scanned.
 * @cons_mark: For recent cycles, bytes allocated for each byte scanned, given
 *             equal CPU time.
 * @requested: @live when the current cycle was asked for.
 * @started: @live when it began.
 * @goal: Where @live should be when marking ends, or U64_MAX.
 * @trigger: Where marking should begin, or U64_MAX.
 * @debt_ns: How far collector CPU time has run ahead of the program's.
 * @capped: That is too far, and @soft_goal is set aside.
 * @was_capped: It has been, at some time since the last cycle ended.
 *
 * The caller sets the first six and keeps @live current, all under the heap's lock.
 */
struct gch_pacer {
	s64 percent;
	u64 min_heap;
	u64 soft_goal;
	u64 firm_goal;
	u64 machine_goal;
	bool concurrent;

	u64 live;
	u64 marked;
	u64 floating;
	u64 traced;
	u64 mortality;
	u64 roots;
	u64 work;
	u64 cons_mark[GCH_CONS_MARK_HISTORY];
	u64 requested;
	u64 started;
	u64 goal;
	u64 trigger;

	u64 debt_ns;
	bool capped;
	bool was_capped;
};

/**
 * struct gch_pacer_sample - What a cycle measured
 * @marked: Bytes kept.
 * @roots: Bytes of roots.
 * @work: Bytes scanned.
 * @capacity_ns: The length of concurrent marking, times the CPUs.
 * @assist_ns: CPU time of assists.
 * @idle_ns: CPU time of idle workers.
 * @born_black: What was allocated during the cycle is in @marked, dead or not.
 */
struct gch_pacer_sample {
	u64 marked;
	u64 roots;
	u64 work;
	u64 capacity_ns;
	u64 assist_ns;
	u64 idle_ns;
	bool born_black;
};

/* How a quarter of the CPUs is made up: whole workers, and a part of one. */
struct gch_worker_plan {
	unsigned int dedicated;
	unsigned int fraction_permille;
};

/* The live heap, as well as the last cycle could tell. */
static inline u64 gch_pacer_live_heap(const struct gch_pacer *pacer)
{
	return gch_sub_or_zero(pacer->marked, pacer->floating);
}

u64 gch_scale(u64 value, u64 numerator, u64 denominator);

struct gch_worker_plan gch_pacer_plan(unsigned int cpus);
u64 gch_pacer_limit_goal(u64 limit, u64 overhead);
void gch_pacer_commit(struct gch_pacer *pacer);
void gch_pacer_request(struct gch_pacer *pacer);
void gch_pacer_start(struct gch_pacer *pacer);
u64 gch_pacer_assist_ratio(const struct gch_pacer *pacer, u64 done, u64 pending);
void gch_pacer_end(struct gch_pacer *pacer, const struct gch_pacer_sample *sample);
void gch_pacer_account(struct gch_pacer *pacer, u64 collector_ns, u64 program_ns,
		       unsigned int cpus);

#endif /* GCH_PACER_H */
