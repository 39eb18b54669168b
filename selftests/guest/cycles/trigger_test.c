// SPDX-License-Identifier: GPL-2.0
/*
 * When cycles start: gcpercent, set for one heap and for the system.
 *
 * process: default nodirty
 */
#include "harness.h"

#define MIN_HEAP (4 * MIB)
#define NO_GOAL UINT64_MAX
#define GCPERCENT_FILE SYSFS "/gcpercent"

TEST(growth_starts_cycles)
{
	struct gcheap_stats stats;

	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 100));
	make_garbage(MIN_HEAP / 4);
	EXPECT_EQ(0, STATUS(cycles_started));

	make_garbage(16 * MIN_HEAP);
	stats = heap_stats();
	EXPECT_GE(stats.cycles, 2);
	EXPECT_EQ(0, stats.cycles_forced);
	EXPECT_GT(stats.freed_bytes, 0);
}

TEST(minimum_heap_scales_with_gcpercent)
{
	for (int percent = 50; percent <= 800; percent *= 2) {
		ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, percent));
		collect();
		EXPECT_EQ(MIN_HEAP * percent / 100, heap_stats().goal_bytes);
	}
}

TEST(goal_follows_the_live_heap)
{
	void **blocks = new_blocks(8, MIB);

	for (int percent = 50; percent <= 200; percent *= 2) {
		struct gcheap_stats stats;
		uint64_t goal;

		ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, percent));
		collect();
		stats = heap_stats();
		goal = stats.live_bytes + stats.live_bytes * percent / 100;
		EXPECT_GE(stats.live_bytes, 8 * MIB);
		EXPECT_GE(stats.goal_bytes, goal);
		EXPECT_LE(stats.goal_bytes, goal + stats.root_bytes * percent / 100 + PAGE_BYTES);
		EXPECT_LE(stats.trigger_bytes, stats.goal_bytes);
	}
	gcheap_keep_alive(blocks);
}

TEST(off_collects_only_on_request)
{
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF));
	make_garbage(4 * MIN_HEAP);
	EXPECT_EQ(0, STATUS(cycles_started));
	EXPECT_EQ(NO_GOAL, heap_stats().goal_bytes);

	collect();
	EXPECT_EQ(1, heap_stats().cycles_forced);
	EXPECT_LT(heap_stats().live_bytes, MIB);
}

TEST(zero_collects_at_any_growth)
{
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 0));
	make_garbage(MIN_HEAP / 2);
	EXPECT_TRUE(WAIT_FOR_CYCLE(heap_stats().cycles > 0));
	EXPECT_LT(heap_stats().goal_bytes, MIN_HEAP);
	EXPECT_EQ(0, heap_stats().cycles_forced);
}

FIXTURE(sysfs)
{
	char saved[32];
};

FIXTURE_SETUP(sysfs)
{
	if (on_process_engine() || !in_guest())
		SKIP(return, "this changes the module's settings, and needs a guest");
	ASSERT_EQ(0, read_text(GCPERCENT_FILE, self->saved, sizeof(self->saved)));
	if (access(GCPERCENT_FILE, W_OK))
		SKIP(return, "only root can write " GCPERCENT_FILE);
	ASSERT_EQ(0, gcheap_init(0));
}

/* In the parent, so that even a crash leaves the system as it was. */
FIXTURE_TEARDOWN_PARENT(sysfs)
{
	if (*self->saved)
		EXPECT_EQ(0, write_text(GCPERCENT_FILE, self->saved));
}

TEST_F(sysfs, takes_effect_on_a_running_heap)
{
	char text[32];

	ASSERT_EQ(0, write_text(GCPERCENT_FILE, "300\n"));
	EXPECT_EQ(3 * MIN_HEAP, heap_stats().goal_bytes);

	ASSERT_EQ(0, write_text(GCPERCENT_FILE, "off\n"));
	ASSERT_EQ(0, read_text(GCPERCENT_FILE, text, sizeof(text)));
	EXPECT_STREQ("off", text);
	make_garbage(4 * MIN_HEAP);
	EXPECT_EQ(0, STATUS(cycles_started));

	ASSERT_EQ(0, write_text(GCPERCENT_FILE, "100"));
	make_garbage(MIB);
	EXPECT_TRUE(WAIT_FOR(heap_stats().cycles > 0));
}

TEST_F(sysfs, yields_to_the_heaps_own_setting)
{
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 200));
	ASSERT_EQ(0, write_text(GCPERCENT_FILE, "300"));
	EXPECT_EQ(2 * MIN_HEAP, heap_stats().goal_bytes);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_DEFAULT));
	EXPECT_EQ(3 * MIN_HEAP, heap_stats().goal_bytes);
}

TEST_F(sysfs, bad_value_changes_nothing)
{
	static const char *const values[] = {
		"\n", "many", "-5", "12x", "1.5", "1 2", "offf", "1000001", "99999999999999999999",
	};
	char text[32];

	ASSERT_EQ(0, write_text(GCPERCENT_FILE, "200"));
	for (int i = 0; i < ARRAY_SIZE(values); i++) {
		EXPECT_ERRNO(EINVAL, write_text(GCPERCENT_FILE, values[i]))
		{
			TH_LOG("wrote \"%s\"", values[i]);
		}
		ASSERT_EQ(0, read_text(GCPERCENT_FILE, text, sizeof(text)));
		EXPECT_STREQ("200", text);
		EXPECT_EQ(2 * MIN_HEAP, heap_stats().goal_bytes);
	}
}

TEST_HARNESS_MAIN
