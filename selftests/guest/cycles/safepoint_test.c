// SPDX-License-Identifier: GPL-2.0
/*
 * GCHEAP_SET_SAFEPOINTS: marking ends only inside an allocation or a collection,
 * or while the process sleeps.
 *
 * guest: ONCE=6.1
 */
#include "harness.h"
#include "hold.h"

/* Several times what a cycle needs here, and what counts as a sleep. */
#define BUSY_SECONDS 0.4
#define NAP_MICROSECONDS 300000

FIXTURE(safepoints)
{
	int unused;
};

FIXTURE_VARIANT(safepoints)
{
	const struct interface *interface;
	int mode;
};

FIXTURE_VARIANT_ADD(safepoints, plain)
{
	.interface = &native_plain,
};

FIXTURE_VARIANT_ADD(safepoints, barrier)
{
	.interface = &native_barrier,
};

FIXTURE_VARIANT_ADD(safepoints, stop_the_world)
{
	.interface = &native_plain,
	.mode = GCHEAP_MODE_STOP_MARK,
};

FIXTURE_VARIANT_ADD(safepoints, drop_in)
{
	.interface = &drop_in,
};

/* The drop-in has to ask for them by itself. */
FIXTURE_SETUP(safepoints)
{
	start_interface(variant->interface);
	heap_set(GCHEAP_SET_MODE, variant->mode);
	if (gc != &drop_in)
		heap_set(GCHEAP_SET_SAFEPOINTS, 1);
}

FIXTURE_TEARDOWN(safepoints)
{
}

static void stay_busy(void)
{
	double end = seconds_now() + BUSY_SECONDS;

	while (seconds_now() < end)
		allow_pause();
}

TEST_F(safepoints, pointer_hidden_between_allocations_survives)
{
	struct hidden object = new_hidden(64), dead = new_hidden(64);
	void *object_watch = watch(object), *dead_watch = watch(dead);
	void *volatile pointer;

	scrub();
	gc->collect_start();
	stay_busy();
	ASSERT_EQ(0, STATUS(cycles_marked));

	pointer = reveal(object);
	while (!STATUS(cycles_marked))
		make_garbage(PAGE_BYTES);
	EXPECT_EQ(pointer, gc->weak_get(object_watch));
	EXPECT_EQ(NULL, gc->weak_get(dead_watch));
	gcheap_keep_alive(pointer);
}

/* The control. */
TEST_F(safepoints, without_them_a_hidden_pointer_is_lost)
{
	struct hidden object = new_hidden(64);

	heap_set(GCHEAP_SET_SAFEPOINTS, 0);
	heap_set(GCHEAP_SET_STEPS, 0);
	gc->collect_start();
	while (!STATUS(cycles_marked))
		allow_pause();
	heap_set(GCHEAP_SET_STEPS, gc == &drop_in);
	finish_cycle();
	EXPECT_FALSE(is_alive(object));
}

/* Nobody asks for this cycle, and nobody is in a request when it ends. */
TEST_F(safepoints, sleeping_process_finishes_a_cycle)
{
	struct hidden dead = new_hidden(64);
	struct link *list = new_list(100);

	if (on_process_engine())
		SKIP(return, "only the module can tell that a process sleeps");
	/* With steps it does not, as libgc_dropin_operator_test shows. */
	heap_set(GCHEAP_SET_STEPS, 0);
	heap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_DEFAULT);
	heap_set(GCHEAP_SET_PERIOD_MS, 10);
	ASSERT_TRUE(WAIT_FOR(!usleep(NAP_MICROSECONDS) && !is_alive(dead)));
	EXPECT_GT(heap_stats().cycles_periodic, 0);
	EXPECT_EQ(100, list_length(list));
}

TEST_HARNESS_MAIN
