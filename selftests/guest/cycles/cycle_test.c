// SPDX-License-Identifier: GPL-2.0
/*
 * Cycles that time or a request starts, disabling them, and the three modes.
 */
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define PERIOD_MS 20
#define GARBAGE_BYTES (32 * MIB)

static void sleep_ten_periods(void)
{
	usleep(10 * PERIOD_MS * 1000);
}

TEST(period_is_two_minutes)
{
	EXPECT_EQ(2 * 60 * 1000, get_setting(GCHEAP_SET_PERIOD_MS));
}

TEST(period_collects_while_the_process_sleeps)
{
	struct hidden object = new_hidden(64);
	double start = seconds_now();
	struct gcheap_stats stats;

	scrub();
	set_setting(GCHEAP_SET_PERIOD_MS, PERIOD_MS);
	/* One sleep in the kernel, through three cycles. */
	EXPECT_EQ(GCHEAP_CAUSE_PERIODIC, cycle_record(3).cause);
	EXPECT_FALSE(is_alive(object));

	stats = heap_stats();
	EXPECT_EQ(stats.cycles, stats.cycles_periodic);
	EXPECT_LE(stats.cycles, (seconds_now() - start) * 1000 / PERIOD_MS + 2);
}

TEST(period_does_not_apply_while_gcpercent_is_off)
{
	start_manual_heap(0);
	set_setting(GCHEAP_SET_PERIOD_MS, PERIOD_MS);
	sleep_ten_periods();
	EXPECT_EQ(0, STATUS(cycles_started));

	set_setting(GCHEAP_SET_GCPERCENT, 100);
	EXPECT_TRUE(WAIT_FOR(heap_stats().cycles_periodic));
}

TEST(period_can_be_off)
{
	start_manual_heap(0);
	set_setting(GCHEAP_SET_PERIOD_MS, PERIOD_MS);
	sleep_ten_periods();
	set_setting(GCHEAP_SET_PERIOD_MS, GCHEAP_VALUE_OFF);
	set_setting(GCHEAP_SET_GCPERCENT, 100);
	sleep_ten_periods();
	EXPECT_EQ(0, STATUS(cycles_started));
}

TEST(collect_start_does_not_wait)
{
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	/* This cycle cannot end, so a call that waited for it would never return. */
	hold_marking();
	EXPECT_EQ(0, gcheap_collect_start());
	EXPECT_EQ(0, gcheap_collect_start());
	EXPECT_EQ(0, STATUS(cycles_marked));

	/* Requests that arrive during one cycle share the next. */
	finish_marking();
	EXPECT_EQ(GCHEAP_CAUSE_FORCED, cycle_record(2).cause);
	collect();
	EXPECT_EQ(3, heap_stats().cycles);
}

struct waiter {
	atomic_int tid;
	uint64_t marked_on_return;
};

static void *collect_and_note(void *argument)
{
	struct waiter *waiter = argument;

	waiter->tid = gettid();
	collect();
	waiter->marked_on_return = STATUS(cycles_marked);
	return NULL;
}

TEST(collect_waits_for_a_whole_new_cycle)
{
	struct waiter waiter = {};
	struct task_info task;
	struct hidden object;
	pthread_t thread;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	hold_marking();
	object = new_hidden(64);
	thread = start_thread(collect_and_note, &waiter);
	ASSERT_TRUE(WAIT_FOR(read_task(waiter.tid, &task) && task.state == 'S'));
	finish_marking();
	join_thread(thread);

	EXPECT_EQ(2, waiter.marked_on_return);
	EXPECT_FALSE(is_alive(object));
	EXPECT_GE(heap_stats().freed_bytes, 64);
}

TEST(disable_nests)
{
	ASSERT_EQ(0, gcheap_disable());
	ASSERT_EQ(0, gcheap_disable());
	set_setting(GCHEAP_SET_PERIOD_MS, PERIOD_MS);
	make_garbage(2 * heap_stats().goal_bytes);
	EXPECT_ERRNO(EBUSY, gcheap_collect());

	ASSERT_EQ(0, gcheap_enable());
	make_garbage(MIB);
	sleep_ten_periods();
	EXPECT_ERRNO(EBUSY, gcheap_collect_start());
	EXPECT_EQ(0, STATUS(cycles_started));

	ASSERT_EQ(0, gcheap_enable());
	EXPECT_ERRNO(EALREADY, gcheap_enable());
	make_garbage(MIB);
	EXPECT_TRUE(WAIT_FOR(heap_stats().freed_bytes > MIB));
}

TEST(disable_keeps_a_cycle_from_ending)
{
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	hold_marking();
	ASSERT_EQ(0, gcheap_disable());
	__atomic_store_n(&gcheap_status_page->hold, 0, __ATOMIC_SEQ_CST);
	sleep_ten_periods();
	allow_pause();
	EXPECT_EQ(0, STATUS(cycles_marked));

	ASSERT_EQ(0, gcheap_enable());
	EXPECT_TRUE(WAIT_FOR_CYCLE(STATUS(cycles_marked) == 1));
}

FIXTURE(mode)
{
	uint64_t freed_before;
};

FIXTURE_VARIANT(mode)
{
	int mode;
	unsigned int marking;
};

FIXTURE_VARIANT_ADD(mode, background)
{
	.mode = GCHEAP_MODE_BACKGROUND,
	.marking = GCHEAP_MARKING_BARRIER,
};

FIXTURE_VARIANT_ADD(mode, stop_mark)
{
	.mode = GCHEAP_MODE_STOP_MARK,
	.marking = GCHEAP_MARKING_STOPPED,
};

FIXTURE_VARIANT_ADD(mode, stop_all)
{
	.mode = GCHEAP_MODE_STOP_ALL,
	.marking = GCHEAP_MARKING_STOPPED,
};

/* On one busy CPU, the sweeper thread takes a small batch at each tick. */
FIXTURE_SETUP(mode)
{
	ASSERT_TRUE(use_cpus(1));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	set_setting(GCHEAP_SET_MODE, variant->mode);
	settle_kthreads();
	self->freed_before = heap_stats().freed_bytes;
}

FIXTURE_TEARDOWN(mode)
{
}

TEST_F(mode, stops_the_world_for_its_part)
{
	struct gcheap_stats resumed;
	struct gcheap_cycle cycle;

	make_garbage(GARBAGE_BYTES);
	mark_while_busy();
	resumed = heap_stats();
	cycle = cycle_record(resumed.cycles);

	EXPECT_EQ(variant->marking, cycle.marking);
	if (variant->mode == GCHEAP_MODE_BACKGROUND) {
		EXPECT_GE(resumed.pauses, 2 * resumed.cycles);
		EXPECT_GT(cycle.background_ns, 0);
	} else {
		EXPECT_EQ(resumed.cycles, resumed.pauses);
		EXPECT_EQ(0, cycle.background_ns + cycle.idle_ns + cycle.assist_ns);
	}
	EXPECT_EQ(variant->mode == GCHEAP_MODE_STOP_ALL,
		  resumed.freed_bytes - self->freed_before >= GARBAGE_BYTES);
	EXPECT_TRUE(WAIT_FOR(heap_stats().freed_bytes - self->freed_before >= GARBAGE_BYTES));
}

TEST_HARNESS_MAIN
