// SPDX-License-Identifier: GPL-2.0
/*
 * Roots earn the heap as much room as live objects do. This is a program of its
 * own because every one of its cycles goes over the static table.
 *
 * guest: ONCE=6.1
 * timeout: 900
 */
#include <sys/mman.h>

#include "harness.h"
#include "load.h"

#define TABLE_BYTES (128 * MIB)
/* Low, so that a short churn takes enough cycles to compare. */
#define GCPERCENT 10
#define CHURN_BYTES (128 * MIB)
#define TIMEOUT 800

static void *static_table[TABLE_BYTES / sizeof(void *)];

struct run {
	bool in_heap;
	unsigned int cycles;
};

FIXTURE(table)
{
	struct run *runs;
};

FIXTURE_SETUP(table)
{
	self->runs = mmap(NULL, 2 * sizeof(*self->runs), PROT_READ | PROT_WRITE,
			  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, self->runs);
}

FIXTURE_TEARDOWN(table)
{
}

static int churn_beside_table(void *argument)
{
	struct run *run = argument;
	void **table = static_table;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	if (run->in_heap)
		table = new_table(TABLE_BYTES);
	else
		fill_table(table, TABLE_BYTES);
	collect();

	set_setting(GCHEAP_SET_GCPERCENT, GCPERCENT);
	make_garbage(CHURN_BYTES);
	run->cycles = STATUS(cycles_started) - 1;
	gcheap_keep_alive(table);
	return 0;
}

TEST_F_TIMEOUT(table, takes_as_many_cycles_in_static_data_as_in_the_heap, TIMEOUT)
{
	struct run *heap = &self->runs[0], *data = &self->runs[1];

	heap->in_heap = true;
	ASSERT_EQ(0, wait_child(start_child(churn_beside_table, heap)));
	ASSERT_EQ(0, wait_child(start_child(churn_beside_table, data)));

	TH_LOG("%u cycles with the table in the heap, %u in static data", heap->cycles,
	       data->cycles);
	EXPECT_GE(heap->cycles, 8);
	EXPECT_GE(100 * data->cycles, 80 * heap->cycles);
	EXPECT_LE(100 * data->cycles, 120 * heap->cycles);
}

TEST_HARNESS_MAIN
