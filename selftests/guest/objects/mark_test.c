// SPDX-License-Identifier: GPL-2.0
/*
 * Which pointers inside the heap keep an object alive, in graphs of every shape.
 */
#include "mode_fixture.h"

#define OBLET (128 * KIB)

static void *root;

FIXTURE_SETUP(mode)
{
	start_manual_heap(variant->flags);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
}

FIXTURE_TEARDOWN(mode)
{
}

TEST_F(mode, interior_and_end_pointers_retain)
{
	static const size_t sizes[] = { 1, 16, 48, 256, 4 * KIB, 32 * KIB, 64 * KIB };
	void **holder = gcheap_alloc(sizeof(*holder));

	ASSERT_NE(NULL, holder);
	for (int i = 0; i < ARRAY_SIZE(sizes); i++) {
		const size_t offsets[] = { 0, sizes[i] / 2, sizes[i] - 1, sizes[i] };
		struct hidden object = new_hidden(sizes[i]);

		for (int j = 0; j < ARRAY_SIZE(offsets); j++) {
			store_hidden(holder, object, offsets[j]);
			collect();
			ASSERT_TRUE(is_alive(object))
			{
				TH_LOG("size %zu, offset %zu", sizes[i], offsets[j]);
			}
		}
		store_hidden(holder, hide(NULL), 0);
		collect();
		EXPECT_FALSE(is_alive(object));
	}
	gcheap_keep_alive(holder);
}

TEST_F(mode, pointer_free_objects_retain_nothing)
{
	static const size_t sizes[] = { 8, 64, 8 * KIB, 64 * KIB };

	for (int i = 0; i < ARRAY_SIZE(sizes); i++) {
		void **holder = gcheap_alloc_noscan(sizes[i]);
		struct hidden object = new_hidden(32);

		ASSERT_NE(NULL, holder);
		store_hidden(holder, object, 0);
		collect();
		EXPECT_FALSE(is_alive(object));
		EXPECT_NE(0, gcheap_size(holder));
	}
}

TEST_F(mode, unreachable_cycles_die)
{
	struct hidden a = new_hidden(32), b = new_hidden(32);

	store_hidden(&root, a, 0);
	store_hidden(reveal(a), b, 0);
	store_hidden(reveal(b), a, 0);
	collect();
	EXPECT_TRUE(is_alive(a));
	EXPECT_TRUE(is_alive(b));
	store_hidden(&root, hide(NULL), 0);
	collect();
	EXPECT_FALSE(is_alive(a));
	EXPECT_FALSE(is_alive(b));
}

/* Pointers sit in the first and last word of each oblet; the last oblet is short. */
TEST_F(mode, every_oblet_is_scanned)
{
	const size_t size = 8 * OBLET + 24;
	char *large = gcheap_alloc(size);
	struct hidden objects[2 * 9];

	ASSERT_NE(NULL, large);
	for (int i = 0; i < ARRAY_SIZE(objects); i++) {
		size_t start = i / 2 * OBLET;
		size_t end = start + OBLET < size ? start + OBLET : size;

		objects[i] = new_hidden(32);
		store_hidden((void **)(large + (i % 2 ? end - sizeof(void *) : start)), objects[i],
			     0);
	}
	collect();
	for (int i = 0; i < ARRAY_SIZE(objects); i++)
		EXPECT_TRUE(is_alive(objects[i]));
	gcheap_keep_alive(large);
}

TEST_F(mode, wide_graph)
{
	const size_t width = 100000;
	struct link **lists = gcheap_alloc(width * sizeof(*lists));

	ASSERT_NE(NULL, lists);
	for (size_t i = 0; i < width; i++)
		gcheap_store(&lists[i], new_list(2));
	collect();
	for (size_t i = 0; i < width; i++)
		ASSERT_EQ(2, list_length(lists[i]));
}

TEST_F(mode, deep_graph)
{
	const size_t length = 300000;
	struct link *list = new_list(length);

	collect();
	EXPECT_GE(heap_stats().live_bytes, length * sizeof(*list));
	EXPECT_EQ(length, list_length(list));
}

TEST_F(mode, bushy_graph)
{
	struct tree *tree = new_tree(17);

	collect();
	EXPECT_EQ((1 << 17) - 1, tree_size(tree));
}

TEST_HARNESS_MAIN
