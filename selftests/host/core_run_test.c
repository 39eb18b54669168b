// SPDX-License-Identifier: GPL-2.0
/* How runs grow, and when they are recalled, with each way of marking. */
#include <kselftest_harness.h>

#include "program.h"

#define SCAN GCHEAP_LAYOUT_SCAN
#define SIZE 64
#define BUSY_SPAN (64 * GCH_KIB)

FIXTURE(runs)
{
	struct gcheap_run *run;
};

FIXTURE_VARIANT(runs)
{
	u32 marking;
};

FIXTURE_VARIANT_ADD(runs, stopped)
{ GCHEAP_MARKING_STOPPED };
FIXTURE_VARIANT_ADD(runs, barrier)
{ GCHEAP_MARKING_BARRIER };
FIXTURE_VARIANT_ADD(runs, dirty)
{ GCHEAP_MARKING_DIRTY };

FIXTURE_SETUP(runs)
{
	ASSERT_EQ(0, program_start(variant->marking == GCHEAP_MARKING_DIRTY));
	ASSERT_EQ(0, set(GCHEAP_SET_BARRIER, variant->marking == GCHEAP_MARKING_BARRIER));
	ASSERT_EQ(0, set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF));
	ASSERT_EQ(0, set(GCHEAP_SET_CHECKMARK, 1));
	program.loan = GCHEAP_RUN_ON_LOAN;
	self->run = program.cache->runs;
}

FIXTURE_TEARDOWN(runs)
{
	EXPECT_EQ(0, status()->faults);
	plain_close(&host);
}

/* Without the status page and the cache. */
static u64 span_bytes(void)
{
	return stats().span_bytes - PAGE_SIZE - sizeof(struct gcheap_cache);
}

/* Enough cycles for two reviews. */
static void idle(void)
{
	for (int i = 0; i < 8; i++)
		if (collect())
			abort();
}

static unsigned long refills_for(unsigned long bytes)
{
	unsigned long before = program.refills;

	for (; bytes; bytes -= SIZE)
		if (!allocate(SIZE, SCAN))
			abort();
	return program.refills - before;
}

TEST_F(runs, start_with_a_page_and_double)
{
	for (unsigned long pages = 1; pages <= 8; pages *= 2)
		EXPECT_EQ(1, refills_for(pages * PAGE_SIZE));
	EXPECT_EQ(15 * PAGE_SIZE, span_bytes());
}

TEST_F(runs, short_spans_are_left_to_new_runs)
{
	unsigned long before;

	/* Each of the first, short spans keeps an object. */
	for (int i = 0; i < 3; i++) {
		host.stack[i] = allocate(SIZE, SCAN);
		refills_for((PAGE_SIZE << i) - SIZE);
	}
	refills_for(29 * BUSY_SPAN / 2 + BUSY_SPAN);
	ASSERT_EQ(0, collect());
	EXPECT_EQ(4, refills_for(4 * BUSY_SPAN));

	before = span_bytes();
	ASSERT_EQ(0, ASK(REFILL, refill, 1, SCAN, SIZE, .map = (unsigned long)program.runs[1].map));
	EXPECT_EQ(before, span_bytes());
}

TEST_F(runs, idle_one_goes_back_and_starts_again)
{
	refills_for(BUSY_SPAN);
	idle();
	EXPECT_EQ(GCHEAP_RUN_RECALLED, self->run->cursor);
	EXPECT_EQ(0, self->run->limit);
	EXPECT_EQ(0, span_bytes());
	EXPECT_EQ(stats().allocated_bytes, stats().freed_bytes);
	EXPECT_EQ(1, refills_for(SIZE));
	EXPECT_EQ(PAGE_SIZE, span_bytes());
}

TEST_F(runs, used_up_one_goes_back_but_not_its_objects)
{
	refills_for(PAGE_SIZE - SIZE);
	host.stack[0] = allocate(SIZE, SCAN);
	idle();
	EXPECT_EQ(GCHEAP_RUN_RECALLED, self->run->cursor);
	EXPECT_TRUE(exists(host.stack[0]));
	EXPECT_EQ(1, count_objects());
}

TEST_F(runs, slow_one_stays)
{
	for (int i = 0; i < 20; i++) {
		refills_for(SIZE);
		ASSERT_EQ(0, collect());
	}
	EXPECT_EQ(1, program.refills);
}

TEST_F(runs, one_that_is_not_on_loan_stays)
{
	program.loan = 0;
	refills_for(SIZE);
	idle();
	EXPECT_EQ(0, refills_for(PAGE_SIZE - SIZE));
}

TEST_F(runs, pinned_one_stays)
{
	u64 limit;

	refills_for(SIZE);
	limit = self->run->limit;
	self->run->limit = 0;
	idle();
	self->run->limit = limit;
	EXPECT_EQ(0, refills_for(PAGE_SIZE - SIZE));
}

/* The thread has the start of the object or its end, and has not stored the cursor. */
TEST_F(runs, one_stays_while_an_object_is_being_taken)
{
	for (unsigned long taken = SIZE; taken < PAGE_SIZE; taken += SIZE) {
		u64 cursor = allocate(SIZE, SCAN) + SIZE;

		for (int end = 0; end < 2; end++) {
			host.stack[0] = cursor + end * SIZE;
			idle();
			ASSERT_EQ(cursor, self->run->cursor);
		}
	}
	host.stack[0] = allocate(SIZE, SCAN);
	EXPECT_TRUE(exists(host.stack[0]));
	EXPECT_EQ(1, program.refills);
}

TEST_HARNESS_MAIN
