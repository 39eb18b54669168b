// SPDX-License-Identifier: GPL-2.0
/*
 * A process that turns the barrier off while collection is disabled logs nothing
 * afterwards. So the very next cycle must do without, even if the coordinator had
 * set out on it before.
 */
#include <sched.h>

#include "harness.h"
#include "module.h"
#include "request.h"

static bool kthreads_sleep(void)
{
	pid_t ids[MAX_THREAD_IDS];
	int count = module_threads(ANY_OWNER, ids);
	struct task_info task;

	for (int i = 0; i < count; i++)
		if (!read_task(ids[i], &task) || task.state != 'S')
			return false;
	return true;
}

/*
 * Before the first pause of its first cycle, the coordinator starts the other
 * threads. Disables collection then, and returns whether that was in time.
 */
static bool catch_coordinator(struct raw_heap *heap)
{
	struct gcheap_collect collect = { .flags = GCHEAP_COLLECT_NOWAIT };

	*heap = raw_start(GCHEAP_SIZE_UNIT);
	REQUIRE(!request_set(heap, GCHEAP_SET_BARRIER, 1));
	REQUIRE(!request_issue(heap, GCHEAP_IOC_COLLECT, &collect));
	while (raw_stats(heap).kthreads < 2)
		sched_yield();
	REQUIRE(!request_issue(heap, GCHEAP_IOC_DISABLE, NULL));
	if (!((struct gcheap_status *)heap->base)->cycles_started)
		return true;
	request_end_heap(heap);
	return false;
}

TEST(applies_to_the_next_cycle)
{
	struct gcheap_cycle first = { .cycle = 1, .flags = GCHEAP_WAIT };
	struct raw_heap heap;

	ASSERT_TRUE(WAIT_FOR(catch_coordinator(&heap)));
	ASSERT_TRUE(WAIT_FOR(kthreads_sleep()));
	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_BARRIER, 0));
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_ENABLE, NULL));

	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_HISTORY, &first));
	EXPECT_EQ(1, first.cycle);
	EXPECT_NE(GCHEAP_MARKING_BARRIER, first.marking);
}

TEST_HARNESS_MAIN
