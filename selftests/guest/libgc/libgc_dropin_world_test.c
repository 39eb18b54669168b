// SPDX-License-Identifier: GPL-2.0
/*
 * Suspending a thread that waits for the allocation lock. libgc's lock wakes only one
 * waiter, so there the others can sleep on if that one is suspended.
 *
 * needs: libgc-dev
 */
#include "worker.h"

static void *contend(void *argument)
{
	struct worker *worker = argument;

	while (!worker->quit) {
		GC_alloc_lock();
		worker->rounds++;
		usleep(100);
		GC_alloc_unlock();
		usleep(50);
	}
	return NULL;
}

TEST(a_suspended_waiter_holds_up_no_other)
{
	struct worker worker = {}, other = {};

	start(&worker, contend);
	start(&other, contend);
	for (int round = 0; round < 50; round++) {
		GC_suspend_thread(worker.thread);
		ASSERT_TRUE(advances(&other));
		GC_resume_thread(worker.thread);
	}
	finish(&worker);
	finish(&other);
}

TEST_HARNESS_MAIN
