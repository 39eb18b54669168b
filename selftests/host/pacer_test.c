// SPDX-License-Identifier: GPL-2.0
/*
 * The pacer, driven by a simulated program and collector.
 *
 * Time passes in small steps. During a cycle the workers scan with the CPUs
 * that the plan gives them; the program pays for what it allocates, at the
 * ratio of the moment, from their credit or else by assisting. What it
 * allocates meanwhile survives the cycle. GCHEAP_TRACE=1 prints every cycle.
 */
#include <kselftest_harness.h>
#include <math.h>

#include "base/bits.h"
#include "policy/pacer.c"
#include "random.h"

#define MIB (1ULL << 20)
#define CPUS 8
/* Steps in the marking of one cycle, at least. */
#define STEPS 400

/* Scanning runs at a byte for each nanosecond of CPU; @rate is allocation in that unit. */
struct demand {
	double live;
	double roots;
	double rate;
};

/* @end is the heap when marking ended; @assists is their share of the CPUs until then. */
struct cycle {
	double goal;
	double trigger;
	double end;
	double assists;
};

static struct gch_pacer sim;
static double collector_ns, program_ns;

static void reset(s64 percent)
{
	sim = (struct gch_pacer){
		.percent = percent,
		.soft_goal = U64_MAX,
		.firm_goal = U64_MAX,
		.machine_goal = U64_MAX,
		.concurrent = true,
	};
	gch_pacer_commit(&sim);
}

static void spend(const struct demand *load, double collector, double program)
{
	collector_ns += collector;
	program_ns += program;
	sim.live += program * load->rate;
	gch_pacer_account(&sim, collector, program, CPUS);
}

static struct cycle run_cycle(struct demand load)
{
	struct gch_worker_plan plan = gch_pacer_plan(CPUS);
	double workers = plan.dedicated + plan.fraction_permille / 1000.0;
	double work = load.live + load.roots, done = 0, credit = 0, assists = 0, capacity = 0;
	struct cycle cycle;

	while (sim.live < sim.trigger)
		spend(&load, 0, fmin((sim.trigger - sim.live + 16) / load.rate, CPUS * 1e7));
	cycle.goal = sim.goal;
	cycle.trigger = sim.live;
	gch_pacer_request(&sim);
	gch_pacer_start(&sim);

	while (done < work) {
		double ratio = (double)gch_pacer_assist_ratio(&sim, done, 0) / GCH_RATIO_ONE;
		double cost = ratio * load.rate, step = work / STEPS;
		double background = step * workers / CPUS, rest = step - background;
		double program = fmin(rest, (credit + background + rest) / (1 + cost));

		credit += step - program - program * cost;
		done += step - program;
		assists += rest - program;
		capacity += step;
		spend(&load, step - program, program);
	}
	cycle.end = sim.live;
	cycle.assists = assists / capacity;
	gch_pacer_end(&sim, &(struct gch_pacer_sample){
				    .marked = fmin(load.live, sim.started) + sim.live - sim.started,
				    .roots = load.roots,
				    .work = work,
				    .capacity_ns = capacity,
				    .assist_ns = assists,
				    .born_black = true,
			    });
	if (getenv("GCHEAP_TRACE"))
		printf("# %lld%%: trigger %.1f end %.1f goal %.1f MiB, assists %.3f\n", sim.percent,
		       cycle.trigger / MIB, cycle.end / MIB, cycle.goal / MIB, cycle.assists);
	return cycle;
}

/* The last of so many cycles. */
static struct cycle run(struct demand load, int cycles)
{
	while (--cycles)
		run_cycle(load);
	return run_cycle(load);
}

/* Begin with a live heap that is built, but that the pacer has not measured. */
static struct cycle settle(struct demand load)
{
	sim.live = load.live;
	return run(load, 16);
}

#define EXPECT_WITHIN(value, low, high)                      \
	do {                                                 \
		double seen = (value);                       \
		EXPECT_TRUE(seen >= (low) && seen <= (high)) \
		{                                            \
			TH_LOG("%s is %g", #value, seen);    \
		}                                            \
	} while (0)

/* The trigger after a cycle that started @delay bytes after it was asked for. */
static u64 trigger_after_delay(u64 delay)
{
	reset(100);
	sim.live = 3 * MIB;
	gch_pacer_request(&sim);
	sim.live += delay;
	gch_pacer_start(&sim);
	sim.live += MIB / 4;
	gch_pacer_end(&sim, &(struct gch_pacer_sample){ .marked = MIB / 8,
							.work = MIB / 8,
							.capacity_ns = 1000000 });
	return sim.trigger;
}

TEST(runway_includes_the_time_to_start_a_cycle)
{
	s64 gain = trigger_after_delay(0) - trigger_after_delay(MIB / 2);

	EXPECT_LT(llabs(gain - (s64)MIB / 2), 1024);
}

FIXTURE(load)
{
	struct demand easy;
	struct demand heavy;
};

FIXTURE_VARIANT(load)
{
	int percent;
};

FIXTURE_VARIANT_ADD(load, percent_25)
{ .percent = 25 };
FIXTURE_VARIANT_ADD(load, percent_100)
{ .percent = 100 };
FIXTURE_VARIANT_ADD(load, percent_400)
{ .percent = 400 };

/*
 * With no assists, a cycle sees 3 * rate bytes allocated for each one scanned.
 * The easy load needs 15% of the room between cycles for that; the heavy, 150%.
 */
FIXTURE_SETUP(load)
{
	self->easy = (struct demand){ 256 * MIB, MIB, variant->percent / 2000.0 };
	self->heavy = self->easy;
	self->heavy.rate *= 10;
	reset(variant->percent);
}

FIXTURE_TEARDOWN(load)
{
}

static double goal_for(struct demand load, int percent)
{
	return load.live + (load.live + load.roots) * percent / 100.0;
}

TEST_F(load, steady_needs_no_assists)
{
	struct cycle cycle = settle(self->easy);

	EXPECT_WITHIN(cycle.end / cycle.goal, 0.995, 1.005);
	EXPECT_WITHIN(cycle.assists, 0, 0.005);
	EXPECT_WITHIN(run_cycle(self->easy).trigger / cycle.trigger, 0.995, 1.005);
	EXPECT_WITHIN(sim.goal / goal_for(self->easy, variant->percent), 0.999, 1.001);
}

TEST_F(load, heavy_still_ends_at_the_goal)
{
	struct cycle cycle = settle(self->heavy);

	EXPECT_WITHIN(cycle.end / cycle.goal, 0.995, 1.005);
	EXPECT_WITHIN(cycle.assists, 0.05, 0.7);
	/* What a cycle allocates is kept, but must not raise the next goal. */
	EXPECT_WITHIN(sim.goal / goal_for(self->heavy, variant->percent), 0.999, 1.001);
}

TEST_F(load, rate_steps_up_and_down)
{
	struct demand faster = self->easy;
	struct cycle cycle;

	settle(self->easy);
	/* Near the most that the earliest trigger has room for, beside floating garbage. */
	faster.rate *= 1.5;
	cycle = run_cycle(faster);
	EXPECT_WITHIN(cycle.end / cycle.goal, 0.99, 1.005);
	EXPECT_WITHIN(cycle.assists, 0.05, 0.3);
	EXPECT_WITHIN(run_cycle(faster).assists, 0, 0.005);

	cycle = run(self->easy, GCH_CONS_MARK_HISTORY + 1);
	EXPECT_WITHIN(cycle.end / cycle.goal, 0.995, 1.005);
	EXPECT_WITHIN(cycle.assists, 0, 0.005);
}

TEST_F(load, live_heap_steps_up_and_down)
{
	struct demand load = self->easy;
	struct cycle cycle;

	settle(load);
	for (int i = 0; i < 2; i++) {
		load.live *= i ? 0.1 : 1.2;
		cycle = run_cycle(load);
		EXPECT_WITHIN(cycle.end / cycle.goal, 0, 1.05);
		cycle = run(load, 6);
		EXPECT_WITHIN(cycle.end / cycle.goal, 0.99, 1.005);
		EXPECT_WITHIN(cycle.assists, 0, 0.005);
	}
}

TEST_F(load, jitter_costs_little)
{
	double assists = 0;

	settle(self->easy);
	for (int i = 0; i < 100; i++) {
		struct demand load = self->easy;
		struct cycle cycle;

		load.rate *= 0.7 + random_below(601) / 1000.0;
		load.live *= 0.95 + random_below(101) / 1000.0;
		cycle = run_cycle(load);
		EXPECT_WITHIN(cycle.end / cycle.goal, 0.9, 1.03);
		assists += cycle.assists / 100;
	}
	EXPECT_WITHIN(assists, 0, 0.02);
}

TEST_F(load, big_roots_earn_room)
{
	struct demand load = { 16 * MIB, 512 * MIB, self->easy.rate };
	struct cycle cycle = settle(load);

	EXPECT_WITHIN(sim.goal / goal_for(load, variant->percent), 0.999, 1.001);
	EXPECT_WITHIN(cycle.end / cycle.goal, 0.995, 1.005);
	EXPECT_WITHIN(cycle.assists, 0, 0.005);
}

/* Everything that is allocated stays live, so each cycle has more work than predicted. */
TEST_F(load, growth_overshoots_within_bounds)
{
	struct demand load = self->heavy;
	struct cycle cycle;

	while (sim.live < 8192 * MIB) {
		load.live = max(sim.trigger, sim.live);
		cycle = run_cycle(load);
		EXPECT_WITHIN(cycle.end / cycle.goal, 0.9, 1.1 * (1 + variant->percent / 100.0));
	}
	cycle = run(load, 16);
	EXPECT_WITHIN(cycle.end / cycle.goal, 0.995, 1.005);
}

TEST_F(load, growth_stays_under_a_firm_limit)
{
	const u64 limit = 1024 * MIB;
	struct demand load = self->heavy;

	sim.firm_goal = gch_pacer_limit_goal(limit, 0);
	for (int i = 0; i < 60; i++) {
		load.live = min(max(sim.trigger, sim.live), 900 * MIB);
		EXPECT_WITHIN(run_cycle(load).end / limit, 0, 1);
	}
	EXPECT_EQ(sim.firm_goal, sim.goal);
}

TEST_F(load, a_lowered_soft_limit_is_met)
{
	struct cycle cycle;

	settle(self->easy);
	sim.soft_goal = self->easy.live * (1 + variant->percent / 200.0);
	gch_pacer_commit(&sim);
	for (int i = 0; i < 20; i++) {
		cycle = run_cycle(self->easy);
		EXPECT_WITHIN(cycle.end / sim.soft_goal, 0.98, 1.005);
	}
	EXPECT_FALSE(sim.capped);
}

/* The collector's share of the CPUs, with more live than a limit allows. */
static double thrash(struct demand load, u64 *goal)
{
	*goal = load.live * 0.9;
	settle(load);
	collector_ns = 0;
	program_ns = 0;
	run(load, 600);
	return collector_ns / (collector_ns + program_ns);
}

TEST_F(load, the_soft_limit_costs_half_the_cpu_at_most)
{
	EXPECT_WITHIN(thrash(self->heavy, &sim.soft_goal), 0.45, 0.55);
}

TEST_F(load, a_firm_limit_is_not_capped)
{
	EXPECT_WITHIN(thrash(self->heavy, &sim.firm_goal), 0.8, 1);
}

TEST(the_cap_does_not_let_the_heap_outgrow_the_machine)
{
	reset(-1);
	sim.marked = 64 * MIB;
	sim.soft_goal = 5 * MIB;
	sim.machine_goal = 256 * MIB;
	gch_pacer_account(&sim, 10 * GCH_SECOND, 0, CPUS);
	ASSERT_TRUE(sim.capped);
	EXPECT_EQ(256 * MIB, sim.goal);

	sim.marked = 512 * MIB;
	gch_pacer_commit(&sim);
	EXPECT_EQ(576 * MIB, sim.goal);
}

TEST(a_soft_limit_alone_paces_and_is_capped)
{
	struct demand load = { 256 * MIB, MIB, 0.1 };
	struct cycle cycle;

	reset(-1);
	EXPECT_EQ(U64_MAX, sim.trigger);
	sim.soft_goal = 1024 * MIB;
	gch_pacer_commit(&sim);
	cycle = settle(load);
	EXPECT_WITHIN(cycle.end / sim.soft_goal, 0.995, 1.005);
	EXPECT_WITHIN(thrash(load, &sim.soft_goal), 0.45, 0.55);
}

TEST(workers_make_up_a_quarter)
{
	for (unsigned int cpus = 1; cpus <= 8192; cpus++) {
		struct gch_worker_plan plan = gch_pacer_plan(cpus);

		ASSERT_EQ(cpus <= 3 || cpus == 6, plan.fraction_permille != 0);
		ASSERT_EQ(plan.fraction_permille ? cpus * 250 : lround(cpus / 4.0) * 1000,
			  plan.dedicated * 1000 + plan.fraction_permille);
	}
}

TEST(small_heaps_have_floors)
{
	reset(100);
	EXPECT_EQ(4 * MIB, sim.goal);
	reset(0);
	EXPECT_EQ(MIN_GROWTH, sim.goal);
	sim.min_heap = 64 * MIB;
	sim.concurrent = false;
	gch_pacer_commit(&sim);
	EXPECT_EQ(64 * MIB, sim.goal);
	EXPECT_EQ(sim.goal, sim.trigger);
}

TEST(arithmetic_saturates)
{
	EXPECT_EQ(U64_MAX / 3 * 2, gch_scale(U64_MAX, 2, 3));
	EXPECT_EQ(U64_MAX, gch_scale(BIT(63), 2, 1));
	EXPECT_EQ(U64_MAX, gch_scale(1, 1, 0));
	EXPECT_EQ(U64_MAX, gch_pacer_limit_goal(U64_MAX, MIB));
	EXPECT_EQ(0, gch_pacer_limit_goal(MIB, 2 * MIB));
	EXPECT_EQ(310 * MIB, gch_pacer_limit_goal(330 * MIB, 10 * MIB));
}

/* Zero, @most, or any magnitude between. */
static u64 extreme(u64 most)
{
	if (!random_below(3))
		return random_below(2) ? most : 0;
	return min_t(u64, random_size(gch_highest_bit(most)), most);
}

TEST(extreme_inputs_keep_the_invariants)
{
	for (int i = 0; i < 200000; i++) {
		struct gch_pacer_sample sample;
		u64 done = extreme(BIT(48)), pending = extreme(GCHEAP_SIZE_MAX);

		sim.percent = random_below(8) ? (s64)extreme(1000000) : -1;
		sim.min_heap = extreme(U64_MAX);
		sim.soft_goal = extreme(U64_MAX);
		sim.firm_goal = extreme(U64_MAX);
		sim.concurrent = random_below(4);
		gch_pacer_account(&sim, extreme(BIT(62)), extreme(BIT(62)), 1 + extreme(8191));
		ASSERT_GT(sim.trigger, sim.marked);
		ASSERT_LE(sim.trigger, sim.goal);
		ASSERT_LE(sim.goal, max3(sim.firm_goal, sim.marked + sim.marked / 64,
					 sim.marked + MIN_GROWTH));

		sim.live = extreme(GCHEAP_SIZE_MAX);
		gch_pacer_start(&sim);
		sim.live = extreme(GCHEAP_SIZE_MAX);
		ASSERT_GE(gch_pacer_assist_ratio(&sim, done, pending), 1);

		sample.marked = extreme(GCHEAP_SIZE_MAX);
		sample.roots = extreme(BIT(47));
		sample.work = done;
		sample.born_black = extreme(1);
		sample.capacity_ns = extreme(U64_MAX);
		sample.assist_ns = extreme(U64_MAX);
		sample.idle_ns = extreme(U64_MAX);
		gch_pacer_end(&sim, &sample);
	}
}

TEST_HARNESS_MAIN
