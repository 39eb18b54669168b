// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: resizing, links, types, pointer checks and inline allocation.
 *
 * needs: libgc-dev
 */
#include <dlfcn.h>

#include "libgc_slots.h"

#define KIND_UNCOLLECTABLE 2
#define PLAIN_KINDS 4

TEST(shrinking_in_place_clears_the_rest_in_every_kind)
{
	GC_INIT();
	for (int kind = 0; kind < PLAIN_KINDS; kind++) {
		for (size_t size = 100; size < MIB; size *= 10) {
			char *object = memset(GC_generic_or_special_malloc(size, kind), 7, size);

			object = GC_realloc(GC_realloc(object, size - 20), size);
			EXPECT_TRUE(is_filled(object, 7, size - 20));
			EXPECT_TRUE(is_filled(object + size - 20, 0, 20));
		}
	}
}

TEST(growing_keeps_all_that_gc_size_offered)
{
	GC_INIT();
	for (int kind = 0; kind < PLAIN_KINDS; kind++) {
		for (size_t size = 1; size < MIB; size *= 7) {
			char *object = GC_generic_or_special_malloc(size, kind);
			size_t usable = GC_size(object);

			memset(object, 7, usable);
			EXPECT_TRUE(
				is_filled(GC_realloc(object, 3 * usable + PAGE_BYTES), 7, usable));
		}
	}
}

TEST(a_failed_resize_leaves_the_object)
{
	volatile size_t too_much = SIZE_MAX - 8;
	GC_word map = 1;
	char *text;

	GC_INIT();
	GC_set_warn_proc(GC_ignore_warn_proc);
	text = GC_strdup("still here");
	EXPECT_EQ(NULL, GC_realloc(text, too_much));
	EXPECT_EQ(NULL, GC_calloc_explicitly_typed(too_much, 16, GC_make_descriptor(&map, 1)));
	churn(MIB);
	EXPECT_STREQ("still here", text);
}

TEST(links_can_follow_a_resized_table)
{
	void *target;

	GC_INIT();
	target = GC_malloc(8);
	for (int kind = 0; kind < PLAIN_KINDS; kind++) {
		for (int round = 0; round < 100; round++) {
			size_t size = round % 25 ? 1000 : 100 * KIB;
			void **old = GC_generic_or_special_malloc(size, kind), **new;

			ASSERT_EQ(GC_SUCCESS,
				  GC_general_register_disappearing_link(old + 5, target));
			GC_disable();
			new = GC_realloc(old, 3 * size);
			ASSERT_EQ(GC_SUCCESS, GC_move_disappearing_link(old + 5, new + 5));
			GC_enable();
			ASSERT_EQ(1, GC_unregister_disappearing_link(new + 5));
			GC_free(new);
		}
	}
	GC_reachable_here(target);
}

TEST(link_results)
{
	void **links = calloc(3, sizeof(*links)), **odd = (void **)((char *)links + 1), *target;

	GC_INIT();
	target = GC_malloc(8);
	EXPECT_EQ(0, GC_unregister_disappearing_link(links));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_disappearing_link(links, links));
	EXPECT_EQ(GC_SUCCESS, GC_general_register_disappearing_link(links, target));
	EXPECT_EQ(GC_DUPLICATE, GC_general_register_disappearing_link(links, target));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_long_link(links, links + 1));
	EXPECT_EQ(GC_SUCCESS, GC_register_long_link(links, target));
	EXPECT_EQ(GC_SUCCESS, GC_register_long_link(links + 1, target));
	EXPECT_EQ(GC_DUPLICATE, GC_move_long_link(links, links + 1));
	EXPECT_EQ(GC_SUCCESS, GC_move_disappearing_link(links, links));
	EXPECT_EQ(GC_SUCCESS, GC_move_disappearing_link(links, links + 1));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_disappearing_link(odd, links + 2));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_disappearing_link(NULL, links + 2));
	EXPECT_EQ(0, GC_unregister_long_link(odd));
	EXPECT_EQ(0, GC_unregister_disappearing_link(NULL));
	EXPECT_EQ(1, GC_unregister_disappearing_link(links + 1));
	EXPECT_EQ(1, GC_unregister_long_link(links + 1));
	GC_reachable_here(target);
}

TEST(links_deep_inside_objects)
{
	GC_INIT();
	for (int kind = 0; kind < PLAIN_KINDS; kind++) {
		bool scanned = kind == GC_I_NORMAL || kind == KIND_UNCOLLECTABLE;

		for (size_t skip = 1; skip < MIB; skip *= 700) {
			void **object = GC_generic_or_special_malloc((skip + CROWD) * 8, kind);
			size_t cleared = cleared_in(object + skip);

			EXPECT_TRUE(scanned ? cleared == 0 : cleared >= MOST)
			{
				TH_LOG("kind %d, word %zu: %zu cleared", kind, skip, cleared);
			}
			GC_free(object);
		}
	}
}

static void *watch_uncollectable(void *watch)
{
	for (size_t i = 0; i < CROWD; i++)
		watch_object(watch, i,
			     GC_generic_or_special_malloc(i % 4 < 2 ? 24 : 700,
							  KIND_UNCOLLECTABLE + i % 2));
	return NULL;
}

static void *free_watched(void *argument)
{
	struct watch *watch = argument;

	for (size_t i = 0; i < CROWD; i++)
		GC_free(watch->links[i]);
	return NULL;
}

/* Few are scanned: on libgc, a stale pointer to one of those keeps the rest of its free list. */
static void *watch_and_free(void *watch)
{
	for (size_t i = 0; i < CROWD; i++) {
		size_t size = i % 100 ? 24 + i : 40 * KIB;

		watch_object(watch, i, i % 25 ? GC_malloc_atomic(size) : GC_malloc(size));
	}
	return free_watched(watch);
}

TEST(links_to_uncollectable_objects_stay)
{
	struct watch *watch = new_watch();

	GC_INIT();
	in_gc_thread(watch_uncollectable, watch);
	collect_clean();
	EXPECT_EQ(0, deaths(watch));
}

TEST(links_to_freed_objects_go)
{
	struct watch *watch = new_watch();

	GC_INIT();
	GC_disable();
	in_gc_thread(watch_and_free, watch);
	GC_enable();
	collect_clean();
	EXPECT_GE(deaths(watch), MOST);
}

static size_t finalized, still_linked;

static void note_link(void *object, void *data)
{
	finalized++;
	still_linked += ((void **)object)[9] != NULL;
}

static void *link_to_self(void *unused)
{
	for (size_t i = 0; i < CROWD; i++) {
		void **object = GC_malloc(100);

		object[9] = object;
		REQUIRE(GC_register_disappearing_link(&object[9]) == GC_SUCCESS);
		GC_register_finalizer(object, note_link, NULL, NULL, NULL);
	}
	return NULL;
}

TEST(an_interior_link_breaks_a_cycle_of_finalizers)
{
	GC_INIT();
	in_gc_thread(link_to_self, NULL);
	collect_clean();
	GC_invoke_finalizers();
	EXPECT_GE(finalized, MOST);
	EXPECT_EQ(0, still_linked);
}

TEST(a_type_without_pointers_starts_clear)
{
	GC_word map = 0;
	GC_descr none;

	GC_INIT();
	none = GC_make_descriptor(&map, 4);
	for (size_t size = 32; size < MIB; size *= 8) {
		GC_free(memset(GC_malloc_atomic(size), 7, size));
		GC_free(memset(GC_malloc_explicitly_typed(size, none), 7, size));
		EXPECT_TRUE(is_filled(GC_malloc_explicitly_typed(size, none), 0, size));
		GC_free(memset(GC_malloc_atomic(size), 7, size));
		EXPECT_TRUE(is_filled(GC_calloc_explicitly_typed(size / 32, 32, none), 0, size));
	}
	for (int array = 0; array < 2; array++) {
		void **object = array ? GC_calloc_explicitly_typed(CROWD / 4, 32, none) :
					GC_malloc_explicitly_typed(CROWD * 8, none);

		EXPECT_UNSCANNED(object);
	}
}

static int complaints;

static void complain(void *pointer)
{
	complaints++;
}

static void complain_of_two(void *first, void *second)
{
	complaints++;
}

static void count_complaints(int all_interior)
{
	GC_set_all_interior_pointers(all_interior);
	GC_INIT();
	GC_same_obj_print_proc = complain_of_two;
	GC_is_valid_displacement_print_proc = complain;
	GC_is_visible_print_proc = complain;
}

TEST(pointer_checks)
{
	char *object, *freed;

	count_complaints(1);
	object = GC_malloc(64);
	freed = GC_malloc(700);
	GC_free(freed);
	GC_gcollect();
	GC_same_obj(object + 64, object);
	GC_same_obj(&complaints, &object);
	GC_is_valid_displacement(object + 3);
	GC_is_valid_displacement(freed);
	GC_is_visible(object + 8);
	EXPECT_EQ(0, complaints);
	GC_same_obj(object, GC_malloc(64));
	GC_same_obj(&object, object);
	GC_is_visible(object + 3);
	EXPECT_EQ(3, complaints);
}

TEST(displacements_are_checked)
{
	void *object, *cursor;

	count_complaints(0);
	GC_register_displacement(24);
	object = GC_malloc(64);
	cursor = object;
	EXPECT_EQ(object, GC_post_incr(&cursor, 24));
	EXPECT_EQ(0, complaints);
	EXPECT_EQ(object + 40, GC_pre_incr(&cursor, 16));
	EXPECT_EQ(1, complaints);
}

static bool debug_objects_reach_their_ends(void)
{
	for (size_t size = 16; size <= 64 * KIB; size *= 2) {
		void *objects[] = {
			GC_debug_malloc(size, GC_EXTRAS),
			GC_debug_malloc_atomic(size, GC_EXTRAS),
			GC_debug_malloc_uncollectable(size, GC_EXTRAS),
			GC_debug_realloc(GC_debug_malloc(1, GC_EXTRAS), size, GC_EXTRAS),
		};

		for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
			if (GC_base(objects[i] + size) != GC_base(objects[i]))
				return false;
		}
	}
	return true;
}

TEST(debug_objects_have_a_spare_byte)
{
	GC_INIT();
	EXPECT_TRUE(debug_objects_reach_their_ends());
}

TEST(debug_objects_have_one_without_interior_pointers_too)
{
	GC_set_all_interior_pointers(0);
	GC_INIT();
	EXPECT_TRUE(debug_objects_reach_their_ends());
	EXPECT_EQ(NULL, GC_debug_realloc(GC_debug_malloc(1, GC_EXTRAS), 0, GC_EXTRAS));
}

TEST(inline_allocation)
{
	static void *free_lists[GC_TINY_FREELISTS];
	void **list = NULL, **node;
	long length = 0;

	GC_set_all_interior_pointers(0);
	GC_INIT();
	for (long i = 0; i < 20000; i++) {
		size_t words = 2 + i % 70;

		GC_MALLOC_WORDS(node, words, free_lists);
		ASSERT_TRUE(is_filled(node, 0, words * 8));
		node[words - 1] = (void *)i;
		GC_CONS(list, node, list, free_lists);
	}
	GC_gcollect();
	churn(MIB);
	for (long i = 20000; i-- && list; list = list[1])
		length += ((void **)list[0])[1 + i % 70] == (void *)i;
	EXPECT_EQ(20000, length);
}

TEST(the_cxx_library_allocates_uncollectable_objects)
{
	void *library = dlopen("libgccpp.so.1", RTLD_NOW), **object;
	void *(*operator_new)(size_t size);
	void (*operator_delete)(void *object);

	ASSERT_NE(NULL, library);
	operator_new = find_symbol(library, "_Znwm");
	operator_delete = find_symbol(library, "_ZdlPv");
	object = operator_new(CROWD * sizeof(*object));
	EXPECT_EQ(KIND_UNCOLLECTABLE, GC_get_kind_and_size(object, NULL));
	EXPECT_SCANNED(object);
	operator_delete(object);
}

TEST_HARNESS_MAIN
