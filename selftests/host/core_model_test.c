// SPDX-License-Identifier: GPL-2.0
/*
 * Whole cycles under a random program, against a shadow of its objects. The program also
 * runs in the middle of concurrent marking, wherever the core lets others run.
 */
#include <kselftest_harness.h>

#include "program.h"
#include "random.h"

#define MAX_NODES 100000
#define GLOBALS 512
#define ROOTS (GLOBALS + PLAIN_STACK_WORDS)
#define EDGES 3

/* Word 0 of an object holds the number of its node. Words 1, 2 and the last are edges. */
struct node {
	unsigned long address;
	unsigned long size;
	u32 layout;
	struct slot {
		struct node *holder;
		struct node *target;
		unsigned long value;
	} edges[EDGES];
	unsigned int visit;
};

static struct node nodes[MAX_NODES];
static struct slot roots[ROOTS];
static unsigned long globals[GLOBALS];
static unsigned int nr_nodes, visits, moves_while_marking;
static u32 odd_words;
static bool allocating;

static unsigned long word_of(const struct slot *slot)
{
	unsigned long edge = slot - slot->holder->edges;

	return edge < EDGES - 1 ? edge + 1 : slot->holder->size / sizeof(long) - 1;
}

static bool is_strong(const struct slot *slot)
{
	return slot->holder->layout == odd_words ? word_of(slot) % 2 :
						   slot->holder->layout == GCHEAP_LAYOUT_SCAN;
}

/* Any address within an object keeps it. */
static void point(struct slot *slot, struct node *target)
{
	slot->target = target;
	slot->value = target ? target->address + random_below(target->size) : 0;
	if (slot->holder)
		store(slot->holder->address, word_of(slot), slot->value);
	else if (slot - roots < GLOBALS)
		store((unsigned long)globals, slot - roots, slot->value);
	else
		host.stack[slot - roots - GLOBALS] = slot->value;
}

/* A root, or a strong edge of something reachable. */
static struct slot *random_slot(void)
{
	struct slot *slot = &roots[random_below(ROOTS)];

	for (int depth = random_below(12); depth-- && slot->target;) {
		struct slot *edge = &slot->target->edges[random_below(EDGES)];

		if (is_strong(edge))
			slot = edge;
	}
	return slot;
}

static void add_node(void)
{
	static const unsigned long sizes[] = {
		32, 48, 208, 1072, 5008, GCHEAP_SMALL_MAX, 9 * PAGE_SIZE, 40 * PAGE_SIZE,
	};
	const u32 layouts[] = { GCHEAP_LAYOUT_NOSCAN, odd_words, GCHEAP_LAYOUT_SCAN,
				GCHEAP_LAYOUT_SCAN };
	unsigned long size = sizes[random_below(random_below(100) ? 4 : ARRAY_SIZE(sizes))];
	u32 layout = layouts[random_below(ARRAY_SIZE(layouts))];
	unsigned long address;
	struct node *node;
	struct slot *slot;

	allocating = true;
	address = allocate(size, layout);
	allocating = false;
	assert(address || (program.error == -ENOMEM && plain_failures));
	if (!address)
		return;
	assert(nr_nodes < MAX_NODES);
	node = &nodes[nr_nodes++];
	*node = (struct node){ address, size, layout, { { node }, { node }, { node } } };

	assert(!load(address, 0));
	plain_store(&host, address, node - nodes);
	slot = random_slot();
	for (struct slot *edge = node->edges; edge < node->edges + EDGES; edge++) {
		assert(!load(address, word_of(edge)));
		if (!is_strong(edge))
			point(edge, random_slot()->target);
		else if (edge == node->edges)
			point(edge, slot->target);
	}
	point(slot, node);
}

/* Swaps are what hides an object from a marker: it goes to a slot that has been scanned. */
static void move(unsigned int percent_new)
{
	struct slot *one = random_slot(), *other = random_slot();
	struct node *target = one->target;
	unsigned int choice = random_below(100);

	if (choice < percent_new) {
		add_node();
	} else if (choice < 97) {
		point(one, other->target);
		point(other, target);
	} else {
		point(one, choice % 2 ? other->target : NULL);
	}
}

static void move_while_marking(void)
{
	if (status()->phase != GCHEAP_PHASE_MARK || !plain_may_run(&host))
		return;
	plain_on_relax = NULL;
	for (int i = 0; i < 30; i++, moves_while_marking++)
		move(allocating ? 0 : 10);
	plain_on_relax = move_while_marking;
}

/* Check that what a node reaches is there and intact. Returns how many are new to this visit. */
static unsigned long visit(struct __test_metadata *_metadata, struct node *node)
{
	struct gcheap_query query = {};
	unsigned long count = 1;

	if (!node || node->visit == visits)
		return 0;
	node->visit = visits;
	query.address = node->address;
	ASSERT_EQ(0, request(GCHEAP_IOC_QUERY, &query));
	ASSERT_EQ(node->address, query.base);
	ASSERT_EQ(node->size, query.size);
	ASSERT_EQ(node->layout, query.layout);
	ASSERT_EQ(node - nodes, load(node->address, 0));
	for (struct slot *edge = node->edges; edge < node->edges + EDGES; edge++) {
		ASSERT_EQ(edge->value, load(node->address, word_of(edge)));
		if (is_strong(edge))
			count += visit(_metadata, edge->target);
	}
	return count;
}

static unsigned long check_reachable(struct __test_metadata *_metadata)
{
	unsigned long count = 0;

	visits++;
	for (int i = 0; i < ROOTS; i++)
		count += visit(_metadata, roots[i].target);
	return count;
}

FIXTURE(model)
{
	struct gcheap_cycle last;
};

FIXTURE_VARIANT(model)
{
	u32 marking;
	u32 mode;
	bool no_buffers;
	bool checkmark;
	unsigned long fail_every;
};

FIXTURE_VARIANT_ADD(model, stop_all)
{ GCHEAP_MARKING_STOPPED, GCHEAP_MODE_STOP_ALL };
FIXTURE_VARIANT_ADD(model, stop_mark)
{ GCHEAP_MARKING_STOPPED, GCHEAP_MODE_STOP_MARK };
FIXTURE_VARIANT_ADD(model, barrier)
{ GCHEAP_MARKING_BARRIER };
FIXTURE_VARIANT_ADD(model, barrier_checked)
{ GCHEAP_MARKING_BARRIER, .checkmark = true };
FIXTURE_VARIANT_ADD(model, barrier_without_buffers)
{ GCHEAP_MARKING_BARRIER, .no_buffers = true };
FIXTURE_VARIANT_ADD(model, dirty)
{ GCHEAP_MARKING_DIRTY };
FIXTURE_VARIANT_ADD(model, dirty_short_of_memory)
{ GCHEAP_MARKING_DIRTY, .fail_every = 61 };

FIXTURE_SETUP(model)
{
	ASSERT_EQ(0, program_start(variant->marking == GCHEAP_MARKING_DIRTY));
	ASSERT_EQ(0, set(GCHEAP_SET_MODE, variant->mode));
	ASSERT_EQ(0, set(GCHEAP_SET_BARRIER, variant->marking == GCHEAP_MARKING_BARRIER));
	ASSERT_EQ(0, set(GCHEAP_SET_CHECKMARK, variant->checkmark));
	ASSERT_EQ(0, set(GCHEAP_SET_POISON, 1));
	ASSERT_EQ(0, set(GCHEAP_SET_MIN_HEAP, GCH_MIB));
	ASSERT_EQ(0, set(GCHEAP_SET_GCPERCENT, 25));
	if (variant->no_buffers)
		ASSERT_EQ(0, set(GCHEAP_SET_QUEUE_LIMIT, 0));
	ASSERT_EQ(0, ASK(ROOT_ADD, root, (unsigned long)globals, sizeof(globals)));
	odd_words = add_layout(2, 2, GCHEAP_LAYOUT_F_REPEAT);
	ASSERT_GT((int)odd_words, 0);
	plain_fail_every(variant->fail_every);
}

FIXTURE_TEARDOWN(model)
{
	plain_on_relax = NULL;
	plain_close(&host);
	EXPECT_EQ(0, plain_blocks);
	EXPECT_EQ(0, plain_task_holds);
}

TEST_F(model, keeps_exactly_what_is_reachable)
{
	unsigned long reachable;

	for (int round = 0; round < 6; round++) {
		plain_on_relax = move_while_marking;
		for (int i = 0; i < 8000; i++)
			move(40);
		check_reachable(_metadata);
		ASSERT_EQ(0, collect());
		check_reachable(_metadata);

		/* Only a cycle that the program leaves alone has to find all that is dead. */
		plain_on_relax = NULL;
		ASSERT_EQ(0, collect());
		reachable = check_reachable(_metadata);
		ASSERT_EQ(reachable, count_objects());
	}
	EXPECT_EQ(0, status()->faults);

	/* The run has been what it was meant to be. */
	self->last.cycle = stats().cycles;
	ASSERT_EQ(0, request(GCHEAP_IOC_HISTORY, &self->last));
	EXPECT_EQ(variant->marking, self->last.marking);
	EXPECT_GT(reachable, 1000);
	EXPECT_LT(reachable, nr_nodes * 3 / 4);
	EXPECT_GT(stats().cycles, stats().cycles_forced);
	EXPECT_EQ(variant->marking != GCHEAP_MARKING_STOPPED, moves_while_marking > 1000);
	EXPECT_EQ(variant->marking == GCHEAP_MARKING_DIRTY, stats().dirty_pages > 0);
	EXPECT_EQ(variant->fail_every > 0, plain_failures > 0);
	if (variant->no_buffers)
		EXPECT_GT(stats().mark_overflows, 0);
}

TEST_HARNESS_MAIN
