// SPDX-License-Identifier: GPL-2.0
/*
 * With next to no room for grey objects, a deep and wide graph is still marked
 * whole, and the work is linear in its size.
 */
#include "harness.h"

#define FAN 14
#define TEETH 1000

/* The spine goes on in the middle of the leaves, so no order of scanning avoids a backlog. */
struct tooth {
	struct link *left[FAN / 2];
	struct tooth *next;
	struct link *right[FAN / 2];
};

/* A comb as deep as @size, and an array as wide. */
static struct tooth *comb;
static struct link **array;

static void build(size_t size)
{
	gcheap_store(&comb, NULL);
	gcheap_store(&array, gcheap_alloc(size * FAN * sizeof(*array)));
	for (size_t i = 0; i < size; i++) {
		struct tooth *tooth = gcheap_alloc(sizeof(*tooth));

		for (int j = 0; j < FAN / 2; j++) {
			gcheap_store(&tooth->left[j], new_list(2));
			gcheap_store(&tooth->right[j], new_list(2));
		}
		gcheap_store(&tooth->next, comb);
		gcheap_store(&comb, tooth);
		for (int j = 0; j < FAN; j++)
			gcheap_store(&array[i * FAN + j], new_list(2));
	}
}

static size_t count_links(size_t size)
{
	size_t links = 0;

	for (const struct tooth *tooth = comb; tooth; tooth = tooth->next)
		for (int j = 0; j < FAN / 2; j++)
			links += list_length(tooth->left[j]) + list_length(tooth->right[j]);
	for (size_t i = 0; i < size * FAN; i++)
		links += list_length(array[i]);
	return links;
}

FIXTURE(queue)
{
	char unused;
};

FIXTURE_VARIANT(queue)
{
	int buffers;
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(queue, none)
{ 0, 0 };
FIXTURE_VARIANT_ADD(queue, one)
{ 1, 0 };
FIXTURE_VARIANT_ADD(queue, none_barrier)
{ 0, GCHEAP_WRITE_BARRIER };
FIXTURE_VARIANT_ADD(queue, one_barrier)
{ 1, GCHEAP_WRITE_BARRIER };

FIXTURE_SETUP(queue)
{
	start_manual_heap(variant->flags);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_QUEUE_LIMIT, variant->buffers));
}

FIXTURE_TEARDOWN(queue)
{
}

TEST_F(queue, marks_everything_in_linear_work)
{
	for (size_t size = TEETH; size <= 4 * TEETH; size *= 4) {
		const size_t links = 4 * FAN * size;
		struct gcheap_stats before, after;

		build(size);
		before = heap_stats();
		collect();
		after = heap_stats();
		/* The sweep has poisoned whatever was missed. */
		EXPECT_EQ(links, count_links(size));

		/* The same bounds at each size. A race may scan an object twice. */
		EXPECT_GT(after.mark_overflows, before.mark_overflows);
		EXPECT_LE(after.mark_overflows - before.mark_overflows, 2 * (links + size));
		EXPECT_LE(after.scanned_bytes - before.scanned_bytes,
			  2 * (after.live_bytes + after.root_bytes));
	}
}

TEST_HARNESS_MAIN
