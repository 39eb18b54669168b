// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: marks, and the say that a program has in what is freed.
 *
 * needs: libgc-dev
 */
#include <setjmp.h>

#include "libgc.h"

#define MAGIC 0x1234567UL

static GC_hidden_pointer crowd[CROWD];
static size_t runs, seen;

static GC_word *member(size_t index)
{
	return GC_REVEAL_POINTER(crowd[index]);
}

static void *fill_crowd(void *kind)
{
	for (size_t i = 0; i < CROWD; i++) {
		GC_word *object = GC_generic_malloc(24, (intptr_t)kind);

		object[0] = MAGIC;
		crowd[i] = GC_HIDE_POINTER(object);
	}
	return NULL;
}

/* Collection is left to the test. */
static void drop(void *(*make)(void *), intptr_t argument)
{
	GC_INIT();
	GC_disable();
	in_gc_thread(make, (void *)argument);
	GC_enable();
}

static void count_run(void *object, void *data)
{
	runs++;
}

static void *volatile held;

static void count_unmarked(GC_EventType event)
{
	if (event != GC_EVENT_MARK_END && event != GC_EVENT_RECLAIM_START)
		return;
	REQUIRE(GC_is_marked(held));
	for (size_t i = 0; i < CROWD; i++)
		seen += !GC_is_marked(member(i)) && *member(i) == MAGIC;
}

TEST(events_see_dead_objects_unmarked_and_whole)
{
	drop(fill_crowd, GC_I_NORMAL);
	held = GC_malloc(8);
	GC_set_on_collection_event(count_unmarked);
	seen = 0;
	collect_clean();
	EXPECT_GE(seen, 2 * MOST);
}

static void expect_held_marked(void)
{
	REQUIRE(GC_is_marked(held));
}

TEST(marks_outside_a_collection)
{
	drop(fill_crowd, GC_I_NORMAL);
	held = GC_malloc(8);
	collect_clean();
	GC_alloc_lock();
	for (size_t i = 0; i < CROWD; i++)
		seen += GC_base(member(i)) && GC_is_marked(member(i));
	EXPECT_LE(seen, CROWD - MOST);
	EXPECT_TRUE(GC_is_marked(held));
	GC_clear_mark_bit(held);
	EXPECT_FALSE(GC_is_marked(held));
	GC_set_mark_bit(held);
	EXPECT_TRUE(GC_is_marked(held));
	GC_clear_mark_bit(held);
	GC_alloc_unlock();
	GC_gcollect();
	EXPECT_TRUE(GC_is_marked(held));
	GC_set_start_callback(expect_held_marked);
	GC_gcollect();
}

static struct watch *watch, *inner_watch;

static void *make_watched_pairs(void *unused)
{
	watch = new_watch();
	inner_watch = new_watch();
	for (size_t i = 0; i < CROWD; i++) {
		void **outer = watch_new(watch, i);

		*outer = watch_new(inner_watch, i);
		crowd[i] = GC_HIDE_POINTER(outer);
	}
	return NULL;
}

static void mark_crowd(GC_EventType event)
{
	for (size_t i = 0; event == GC_EVENT_RECLAIM_START && i < CROWD; i++) {
		GC_set_mark_bit(member(i));
		REQUIRE(GC_is_marked(member(i)));
	}
}

TEST(a_mark_keeps_only_its_own_object)
{
	drop(make_watched_pairs, 0);
	GC_set_on_collection_event(mark_crowd);
	collect_clean();
	EXPECT_EQ(0, deaths(watch));
	EXPECT_GE(deaths(inner_watch), MOST);
}

static void unmark_held(GC_EventType event)
{
	if (event == GC_EVENT_MARK_END) {
		GC_clear_mark_bit(held);
		REQUIRE(!GC_is_marked(held));
	}
}

TEST(an_unmarked_object_is_finalized)
{
	GC_INIT();
	held = GC_malloc(8);
	GC_register_finalizer(held, count_run, NULL, NULL, NULL);
	GC_set_on_collection_event(unmark_held);
	GC_gcollect();
	EXPECT_EQ(1, runs);
}

static void count_magic(void *object, size_t size, void *count)
{
	REQUIRE(GC_base(object) == object && GC_size(object) == size);
	*(size_t *)count += *(GC_word *)object == MAGIC;
}

static size_t walk(void)
{
	size_t count = 0;

	GC_alloc_lock();
	GC_enumerate_reachable_objects_inner(count_magic, &count);
	GC_alloc_unlock();
	return count;
}

static void walk_in_event(GC_EventType event)
{
	if (event == GC_EVENT_MARK_END)
		GC_enumerate_reachable_objects_inner(count_magic, &seen);
}

TEST(walking_lists_what_is_reachable)
{
	GC_word **kept;

	drop(fill_crowd, GC_I_NORMAL);
	held = kept = GC_malloc(3 * CROWD * sizeof(*kept));
	for (size_t i = 0; i < 3 * CROWD; i++) {
		kept[i] = i % 2 ? GC_malloc(16 + i) : GC_malloc_atomic(i ? 16 : MIB);
		*kept[i] = MAGIC;
	}
	GC_set_on_collection_event(walk_in_event);
	collect_clean();
	GC_set_on_collection_event(NULL);
	seen = 0;
	GC_set_on_collection_event(walk_in_event);
	collect_clean();
	EXPECT_GE(seen, 3 * CROWD);
	EXPECT_LE(seen, 4 * CROWD - MOST);
	EXPECT_EQ(seen, walk());
}

static bool keep;

static int disclaim(void *object)
{
	if (*(GC_word *)object != MAGIC)
		return 0;
	seen++;
	if (!keep)
		*(GC_word *)object = 0;
	return keep;
}

TEST(a_disclaim_procedure_may_keep_an_object)
{
	int kind;

	GC_INIT();
	kind = GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, true, true);
	GC_register_disclaim_proc(kind, disclaim, true);
	drop(fill_crowd, kind);
	keep = true;
	collect_clean();
	EXPECT_GE(seen, MOST);
	churn(8 * MIB);
	for (size_t i = 0; i < CROWD; i++)
		ASSERT_EQ(MAGIC, *member(i));
	keep = false;
	seen = 0;
	collect_clean();
	collect_clean();
	EXPECT_GE(seen, MOST);
	EXPECT_LE(seen, CROWD);
}

static void finalize_outer(void *object, void *data)
{
	REQUIRE(**(GC_word **)object == MAGIC);
	seen++;
}

static void finalize_inner(void *object, void *data)
{
	*(GC_word *)object = 0;
	runs++;
}

static void *make_finalized_pairs(void *unused)
{
	static const struct GC_finalizer_closure outer = { finalize_outer, NULL };
	static const struct GC_finalizer_closure inner = { finalize_inner, NULL };

	GC_init_finalized_malloc();
	for (size_t i = 0; i < CROWD; i++) {
		GC_word **object = GC_finalized_malloc(8, &outer);

		REQUIRE(GC_base(object) == object - 1);
		*object = GC_finalized_malloc(8, &inner);
		**object = MAGIC;
	}
	return NULL;
}

TEST(finalized_objects_go_in_order_and_not_on_demand)
{
	GC_set_finalize_on_demand(1);
	drop(make_finalized_pairs, 0);
	collect_clean();
	EXPECT_GE(seen, MOST);
	EXPECT_EQ(0, runs);
	collect_clean();
	EXPECT_GE(runs, MOST);
	EXPECT_LE(seen, CROWD);
}

static GC_ToggleRefStatus status;

static GC_ToggleRefStatus toggle(void *object)
{
	seen++;
	return status;
}

static void *make_toggled(void *unused)
{
	make_watched_pairs(NULL);
	GC_set_toggleref_func(toggle);
	for (size_t i = 0; i < CROWD; i++)
		REQUIRE(GC_toggleref_add(member(i), i % 2) == GC_SUCCESS);
	return NULL;
}

static size_t toggles_asked(GC_ToggleRefStatus answer)
{
	status = answer;
	seen = 0;
	collect_clean();
	return seen;
}

TEST(toggle_references)
{
	drop(make_toggled, 0);
	EXPECT_EQ(CROWD, toggles_asked(GC_TOGGLE_REF_STRONG));
	EXPECT_EQ(0, deaths(watch) + deaths(inner_watch));
	EXPECT_EQ(CROWD, toggles_asked(GC_TOGGLE_REF_WEAK));
	EXPECT_GE(deaths(watch), MOST);
	EXPECT_EQ(CROWD - deaths(watch), toggles_asked(GC_TOGGLE_REF_DROP));
	EXPECT_EQ(0, toggles_asked(GC_TOGGLE_REF_STRONG));
}

static void *make_finalizable(void *function)
{
	fill_crowd((void *)GC_I_NORMAL);
	for (size_t i = 0; i < CROWD; i++)
		GC_register_finalizer_no_order(member(i), function, NULL, NULL, NULL);
	return NULL;
}

static void await(void *object)
{
	REQUIRE(*(GC_word *)object == MAGIC && !runs);
	seen++;
}

TEST(await_comes_before_each_finalizer)
{
	drop(make_finalizable, (intptr_t)count_run);
	GC_set_await_finalize_proc(await);
	collect_clean();
	EXPECT_GE(runs, MOST);
	EXPECT_EQ(runs, seen);
}

static void register_again(void *object, void *data)
{
	if (++runs < 3)
		GC_register_finalizer(object, register_again, NULL, NULL, NULL);
}

TEST(finalize_all_goes_on_until_none_is_left)
{
	GC_INIT();
	GC_set_finalize_on_demand(1);
	held = GC_malloc(8);
	GC_register_finalizer(held, register_again, NULL, NULL, NULL);
	GC_finalize_all();
	EXPECT_EQ(3, runs);
	GC_finalize_all();
	EXPECT_EQ(3, runs);
}

TEST(only_allocating_and_collecting_run_finalizers)
{
	GC_set_finalize_on_demand(1);
	drop(make_finalizable, (intptr_t)count_run);
	held = GC_malloc(8);
	collect_clean();
	GC_set_finalize_on_demand(0);
	GC_collect_a_little();
	GC_expand_hp(MIB);
	GC_register_finalizer(held, count_run, NULL, NULL, NULL);
	GC_register_disappearing_link(held);
	GC_get_heap_size();
	EXPECT_EQ(0, runs);
	/* Even a collection that does not happen. */
	GC_disable();
	GC_gcollect();
	EXPECT_GE(runs, MOST);
}

static jmp_buf handler;

static void throw_once(void *object, void *data)
{
	if (!runs++)
		longjmp(handler, 1);
}

static __attribute__((noinline)) void churn_deep(void)
{
	volatile char depth[16 * KIB];

	depth[0] = 0;
	churn(2 * MIB);
	depth[1] = depth[0];
}

TEST(finalizers_go_on_below_one_that_jumped_out)
{
	drop(make_finalizable, (intptr_t)throw_once);
	if (!setjmp(handler))
		collect_clean();
	EXPECT_EQ(1, runs);
	churn_deep();
	EXPECT_GE(runs, MOST);
}

static size_t depth, deepest;

static void allocate_in_finalizer(void *object, void *data)
{
	if (++depth > deepest)
		deepest = depth;
	GC_malloc_atomic(40 * KIB);
	depth--;
	runs++;
}

TEST(finalizers_that_allocate_nest_only_a_little)
{
	drop(make_finalizable, (intptr_t)allocate_in_finalizer);
	collect_clean();
	EXPECT_GE(runs, MOST);
	EXPECT_LE(deepest, 12);
}

static void forget(void *object, void *slot)
{
	crowd[(size_t)slot] = 0;
}

static void *reveal_slot(void *slot)
{
	return crowd[(size_t)slot] ? member((size_t)slot) : NULL;
}

/* An object is valid until its finalizer has run, so a weak table may take it back. */
TEST(taking_an_object_back)
{
	GC_word ***taken;

	GC_INIT();
	GC_set_finalize_on_demand(1);
	taken = GC_malloc(CROWD * sizeof(*taken));
	for (size_t step = 0; step < 60 * CROWD; step++) {
		size_t slot = mix(step) % CROWD;
		GC_word **object = GC_call_with_alloc_lock(reveal_slot, (void *)slot);
		GC_finalization_proc old;

		ASSERT_TRUE(!taken[slot] || **taken[slot] == MAGIC);
		taken[slot] = object;
		if (object) {
			GC_register_finalizer_no_order(object, NULL, NULL, &old, NULL);
			crowd[slot] = 0;
			if (!old)
				GC_invoke_finalizers();
		} else {
			object = GC_malloc(8);
			*object = GC_malloc(8);
			**object = MAGIC;
			GC_register_finalizer_no_order(object, forget, (void *)slot, NULL, NULL);
			crowd[slot] = GC_HIDE_POINTER(object);
		}
		GC_malloc(200);
	}
}

TEST_HARNESS_MAIN
