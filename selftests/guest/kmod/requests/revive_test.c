// SPDX-License-Identifier: GPL-2.0
/*
 * An object is intact until its finalizer has run, so a program that knows a hidden
 * address may take it back by cancelling that, in any phase of a cycle.
 */
#include "hold.h"
#include "mode_fixture.h"
#include "raw.h"

#define LINKS 4
#define SLOTS 3000
#define CYCLES 30

static struct hidden table[SLOTS];
static int device;

FIXTURE_SETUP(mode)
{
	start_manual_heap(variant->flags | GCHEAP_FINALIZE_ON_DEMAND);
	heap_set(GCHEAP_SET_POISON, 1);
	device = raw_open();
}

FIXTURE_TEARDOWN(mode)
{
}

static void forget(void *object, void *slot)
{
	if (reveal(table[(uintptr_t)slot]) == object)
		table[(uintptr_t)slot] = hide(NULL);
}

static void *enter(void *slot)
{
	struct link *list = new_list(LINKS);

	REQUIRE(!gcheap_set_finalizer(list, forget, slot, GCHEAP_ORDER_NONE));
	table[(uintptr_t)slot] = hide(list);
	return NULL;
}

/* Returns the rest of the list, which from now on only the caller knows of. */
static struct link *take_back(uintptr_t slot)
{
	struct link *head = reveal(table[slot]), *rest;
	struct gcheap_finalizer cancel = { .object = (uintptr_t)head };

	REQUIRE(!ioctl(device, GCHEAP_IOC_FINALIZER_SET, &cancel));
	table[slot] = hide(NULL);
	rest = head->next;
	gcheap_store(&head->next, NULL);
	return rest;
}

/* With the barrier, this thread's stack is not scanned again. */
TEST_F(mode, while_marking)
{
	struct link *rest;

	if (variant->flags == GCHEAP_STOP_THE_WORLD || !marks_concurrently())
		SKIP(return, "the program does not run during marking");
	in_thread(enter, 0);
	hold_marking();
	rest = take_back(0);
	finish_cycle();
	EXPECT_EQ(LINKS - 1, list_length(rest));
	EXPECT_EQ(0, gcheap_run_finalizers());
}

/* Most of the table is dead, so much of each cycle goes on finalizers. */
TEST_F(mode, at_any_moment)
{
	struct link **taken = gcheap_alloc(SLOTS * sizeof(*taken));

	for (uintptr_t slot = 0; slot < SLOTS; slot++)
		table[slot] = hide(NULL);
	for (uint64_t step = 0, cycle = 1; cycle <= CYCLES; cycle++) {
		for (uintptr_t slot = 0; slot < SLOTS; slot++) {
			ASSERT_TRUE(!taken[slot] || list_length(taken[slot]) == LINKS - 1);
			gcheap_store(&taken[slot], NULL);
			if (!reveal(table[slot]))
				enter((void *)slot);
		}
		gc->collect_start();
		while (STATUS(cycles_marked) < cycle) {
			uintptr_t slot = mix(step++) % SLOTS;

			if (STATUS(phase) == GCHEAP_PHASE_FINALIZE && reveal(table[slot]))
				gcheap_store(&taken[slot], take_back(slot));
		}
		finish_cycle();
		if (cycle % 4 == 0)
			gcheap_run_finalizers();
	}
}

TEST_HARNESS_MAIN
