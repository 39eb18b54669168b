// SPDX-License-Identifier: GPL-2.0
/*
 * Mark workers: a quarter of the CPUs that the process may use, and idle time.
 *
 * guest: CPUS=8 ONCE=6.12
 * timeout: 600
 */
#include "cgroup.h"
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define TABLE_BYTES (16 * MIB)
#define QUOTA_PERIOD_US 100000

static void **table;

static void start_with_table(size_t bytes)
{
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	settle_kthreads();
	gcheap_store(&table, new_table(bytes));
}

/* A thread in gcheap_collect() would lend its CPU to the workers. */
static struct gcheap_cycle mark_while_asleep(void)
{
	uint64_t cycle = STATUS(cycles_started) + 1;

	REQUIRE(!gcheap_collect_start());
	return cycle_record(cycle);
}

FIXTURE(cpus)
{
	struct cgroup group;
};

FIXTURE_VARIANT(cpus)
{
	unsigned int count;
	unsigned int dedicated;
	unsigned int fractional_permille;
};

FIXTURE_VARIANT_ADD(cpus, one)
{
	.count = 1,
	.fractional_permille = 250,
};

FIXTURE_VARIANT_ADD(cpus, two)
{
	.count = 2,
	.fractional_permille = 500,
};

FIXTURE_VARIANT_ADD(cpus, four)
{
	.count = 4,
	.dedicated = 1,
};

FIXTURE_VARIANT_ADD(cpus, eight)
{
	.count = 8,
	.dedicated = 2,
};

FIXTURE_SETUP(cpus)
{
	if (sysconf(_SC_NPROCESSORS_ONLN) < variant->count)
		SKIP(return, "needs %u CPUs", variant->count);
}

FIXTURE_TEARDOWN_PARENT(cpus)
{
	cgroup_remove(&self->group);
}

static void expect_plan(struct __test_metadata *_metadata, const FIXTURE_VARIANT(cpus) * variant)
{
	struct gcheap_stats stats;

	start_with_table(MIB);
	EXPECT_EQ(variant->count, mark_while_asleep().cpus);
	stats = heap_stats();
	EXPECT_EQ(variant->dedicated, stats.dedicated_workers);
	EXPECT_EQ(variant->fractional_permille, stats.fractional_permille);
	EXPECT_EQ(variant->dedicated > 0, stats.dedicated_ns > 0);
	EXPECT_EQ(variant->fractional_permille > 0, stats.fractional_ns > 0);
}

TEST_F(cpus, by_affinity)
{
	ASSERT_TRUE(use_cpus(variant->count));
	expect_plan(_metadata, variant);
}

TEST_F(cpus, by_cpuset)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
	ASSERT_EQ(0, cgroup_write(&self->group, "cpuset.cpus", "0-%u", variant->count - 1));
	expect_plan(_metadata, variant);
}

TEST_F(cpus, by_quota)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
	ASSERT_EQ(0, cgroup_write(&self->group, "cpu.max", "%u %u",
				  variant->count * QUOTA_PERIOD_US, QUOTA_PERIOD_US));
	expect_plan(_metadata, variant);
	/* Time under a quota is never spare. */
	EXPECT_EQ(0, mark_while_asleep().idle_ns);
}

TEST(plan_follows_a_change_of_affinity)
{
	if (!use_cpus(6))
		SKIP(return, "needs 6 CPUs");
	start_with_table(MIB);
	mark_while_asleep();
	/* One worker or two would both miss a quarter by a third. */
	EXPECT_GT(heap_stats().dedicated_ns, 0);
	EXPECT_EQ(1, heap_stats().dedicated_workers);
	EXPECT_EQ(500, heap_stats().fractional_permille);

	ASSERT_TRUE(use_cpus(1));
	settle_kthreads();
	EXPECT_EQ(0, heap_stats().dedicated_workers);
	EXPECT_EQ(250, heap_stats().fractional_permille);
}

TEST(idle_workers_take_only_idle_time)
{
	struct gcheap_cycle quiet, busy;

	ASSERT_TRUE(use_cpus(1));
	start_with_table(TABLE_BYTES);
	quiet = mark_while_asleep();
	mark_while_busy();
	busy = cycle_record(quiet.cycle + 1);

	TH_LOG("idle marking: %llu us beside a sleeping thread, %llu us beside a spinning one",
	       quiet.idle_ns / 1000, busy.idle_ns / 1000);
	EXPECT_GT(quiet.idle_ns, 0);
	EXPECT_LE(busy.idle_ns, busy.background_ns / 10);
}

TEST(periodic_cycle_uses_no_idle_workers)
{
	struct gcheap_cycle forced, periodic;

	ASSERT_TRUE(use_cpus(1));
	start_with_table(TABLE_BYTES);
	forced = mark_while_asleep();
	set_setting(GCHEAP_SET_GCPERCENT, 100);
	set_setting(GCHEAP_SET_PERIOD_MS, 20);
	periodic = cycle_record(forced.cycle + 1);

	EXPECT_GT(forced.idle_ns, 0);
	EXPECT_EQ(GCHEAP_CAUSE_PERIODIC, periodic.cause);
	EXPECT_GT(periodic.background_ns, 0);
	EXPECT_EQ(0, periodic.idle_ns);
}

TEST_HARNESS_MAIN
