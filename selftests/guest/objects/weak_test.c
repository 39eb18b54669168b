// SPDX-License-Identifier: GPL-2.0
/*
 * Weak references and pools, between cycles and during them.
 *
 * process: default nodirty
 */
#include "hold.h"
#include "load.h"
#include "mode_fixture.h"

#define LINKS 100
#define RACE_SLOTS 32
#define RACE_CLEARED 100

static struct gcheap_weak *weak;
static struct gcheap_pool *pool;
static struct hidden target;

static void *make_weak(void *unused)
{
	struct link *list = new_list(LINKS);

	gcheap_store(&weak, gcheap_weak_new(list));
	REQUIRE(weak);
	target = hide(list);
	return NULL;
}

static void *read_weak(void *result)
{
	*(struct hidden *)result = hide(gcheap_weak_get(weak));
	return NULL;
}

static bool weak_refers_to(struct hidden object)
{
	struct hidden result;

	in_thread(read_weak, &result);
	return result.bits == object.bits;
}

static void *fill_pool(void *unused)
{
	struct link *list = new_list(LINKS);

	gcheap_store(&pool, gcheap_pool_new());
	REQUIRE(pool);
	gcheap_pool_put(pool, list);
	target = hide(list);
	return NULL;
}

static void start_heap(unsigned int flags)
{
	start_manual_heap(flags | GCHEAP_FINALIZE_ON_DEMAND);
	set_setting(GCHEAP_SET_POISON, 1);
}

static void *root;

FIXTURE_SETUP(mode)
{
	start_heap(variant->flags);
}

FIXTURE_TEARDOWN(mode)
{
}

TEST_F(mode, weak_is_cleared_when_its_target_dies)
{
	in_thread(make_weak, NULL);
	store_hidden(&root, target, 0);
	collect();
	EXPECT_TRUE(weak_refers_to(target));

	store_hidden(&root, hide(NULL), 0);
	collect();
	EXPECT_TRUE(weak_refers_to(hide(NULL)));
	EXPECT_FALSE(is_alive(target));
	EXPECT_EQ(0, heap_stats().links);
}

TEST_F(mode, dead_weak_leaves_no_link)
{
	in_thread(make_weak, NULL);
	store_hidden(&root, target, 0);
	EXPECT_EQ(1, heap_stats().links);
	store_hidden((void **)&weak, hide(NULL), 0);
	collect();
	EXPECT_EQ(0, heap_stats().links);
	EXPECT_TRUE(is_alive(target));
}

static void do_nothing(void *object, void *argument)
{
}

static void *set_finalizer(void *unused)
{
	REQUIRE(!gcheap_set_finalizer(reveal(target), do_nothing, NULL, GCHEAP_ORDER_NONE));
	return NULL;
}

TEST_F(mode, weak_is_cleared_before_the_finalizer_runs)
{
	in_thread(make_weak, NULL);
	in_thread(set_finalizer, NULL);
	collect();
	EXPECT_TRUE(weak_refers_to(hide(NULL)));
	EXPECT_TRUE(is_alive(target));
	EXPECT_EQ(1, gcheap_run_finalizers());
}

TEST_F(mode, pool_returns_each_object_once)
{
	void *one = gcheap_alloc(64), *two = gcheap_alloc(64), *first, *second;
	struct gcheap_pool *spares = gcheap_pool_new();

	ASSERT_NE(NULL, spares);
	EXPECT_EQ(NULL, gcheap_pool_get(spares));
	gcheap_pool_put(spares, one);
	gcheap_pool_put(spares, two);
	first = gcheap_pool_get(spares);
	second = gcheap_pool_get(spares);
	EXPECT_TRUE((first == one && second == two) || (first == two && second == one));
	EXPECT_EQ(NULL, gcheap_pool_get(spares));
}

TEST_F(mode, cycle_empties_a_pool)
{
	struct link *list;

	in_thread(fill_pool, NULL);
	collect();
	EXPECT_FALSE(is_alive(target));
	EXPECT_EQ(NULL, gcheap_pool_get(pool));

	list = new_list(1);
	gcheap_pool_put(pool, list);
	EXPECT_EQ(list, gcheap_pool_get(pool));
}

/* Cycles end at arbitrary points of the loop, which must never get a dead object. */
TEST_F(mode, reads_race_with_cycles)
{
	struct gcheap_weak *slots[RACE_SLOTS] = {};
	struct gcheap_pool *spares = gcheap_pool_new();
	unsigned int hits = 0, cleared = 0;

	start_collecting();
	for (unsigned int step = 0; cleared < RACE_CLEARED; step++) {
		/* Some slots are read seldom, so that their targets can die. */
		struct gcheap_weak **slot = &slots[__builtin_ctz(step + 1)];
		struct link *list = *slot ? gcheap_weak_get(*slot) : NULL;

		hits += !!list;
		cleared += *slot && !list;
		if (!list) {
			list = gcheap_pool_get(spares) ?: new_list(LINKS);
			*slot = gcheap_weak_new(list);
			ASSERT_NE(NULL, *slot);
			gcheap_pool_put(spares, new_list(LINKS));
		}
		ASSERT_EQ(LINKS, list_length(list));
	}
	stop_collecting();
	TH_LOG("%u reads found their target, and %u found it gone", hits, cleared);
	EXPECT_GT(hits, 0);
}

/* These keep the object only on a stack that the cycle has scanned already. */
TEST(weak_read_while_marking_keeps_its_target)
{
	struct link *list;

	start_heap(GCHEAP_WRITE_BARRIER);
	in_thread(make_weak, NULL);
	scrub();
	hold_marking();
	list = gcheap_weak_get(weak);
	finish_marking();

	ASSERT_TRUE(is_alive(target));
	EXPECT_TRUE(weak_refers_to(target));
	collect();
	EXPECT_EQ(LINKS, list_length(list));
}

TEST(object_taken_from_a_pool_while_marking_survives)
{
	struct link *list;

	start_heap(GCHEAP_WRITE_BARRIER);
	in_thread(fill_pool, NULL);
	scrub();
	hold_marking();
	list = gcheap_pool_get(pool);
	finish_marking();

	ASSERT_TRUE(is_alive(target));
	collect();
	EXPECT_EQ(LINKS, list_length(list));
}

TEST_HARNESS_MAIN
