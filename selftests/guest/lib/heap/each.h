/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The fixture "each", which runs a case once through every interface, on a heap
 * from start_interface().
 */
#ifndef SELFTESTS_EACH_H
#define SELFTESTS_EACH_H

#include "harness.h"
#include "hold.h"

#define NEEDS_CONCURRENCY "without dirty bits, the program cannot act during marking"

FIXTURE(each)
{
	int unused;
};

FIXTURE_VARIANT(each)
{
	const struct interface *interface;
};

FIXTURE_VARIANT_ADD(each, plain)
{
	.interface = &native_plain,
};

FIXTURE_VARIANT_ADD(each, barrier)
{
	.interface = &native_barrier,
};

FIXTURE_VARIANT_ADD(each, drop_in)
{
	.interface = &drop_in,
};

FIXTURE_SETUP(each)
{
	start_interface(variant->interface);
}

FIXTURE_TEARDOWN(each)
{
}

/* An object must live while @holder, a thread, holds it, and die after the thread has. */
static inline void check_holder(struct __test_metadata *_metadata, void *(*holder)(void *))
{
	struct hold hold = { .object = new_hidden(64) };
	pthread_t thread = start_thread(holder, &hold);

	ASSERT_TRUE(WAIT_FOR(hold.holding));
	EXPECT_TRUE(survives(hold.object));
	hold.done = 1;
	join_thread(thread);
	EXPECT_FALSE(survives(hold.object));
}

/* An object must live while its only pointer is in @slot, and no longer. */
static inline void check_slot(struct __test_metadata *_metadata, void **slot)
{
	struct hidden object = new_hidden(64);

	store_hidden(slot, object, 0);
	EXPECT_TRUE(survives(object));
	store_hidden(slot, hide(NULL), 0);
	EXPECT_FALSE(survives(object));
}

#endif /* SELFTESTS_EACH_H */
