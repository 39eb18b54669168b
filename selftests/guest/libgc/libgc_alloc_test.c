// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: allocating, freeing, roots, threads and control.
 *
 * guest: ONCE=6.1
 * needs: libgc-dev
 */
#include <signal.h>

#include "libgc.h"

TEST(objects_are_clear_and_know_their_size)
{
	GC_INIT();
	for (size_t size = 0; size < 300 * KIB; size += 1 + size / 9) {
		char *object = GC_malloc(size), *atomic = GC_malloc_atomic(size);

		ASSERT_EQ(0, (uintptr_t)object % 16);
		ASSERT_GT(GC_size(object), size);
		ASSERT_GT(GC_size(atomic), size);
		ASSERT_TRUE(is_filled(object, 0, GC_size(object)));
		ASSERT_EQ(object, GC_base(object + size));
		ASSERT_EQ(GC_I_NORMAL, GC_get_kind_and_size(object, NULL));
		ASSERT_EQ(GC_I_PTRFREE, GC_get_kind_and_size(atomic, NULL));
		ASSERT_TRUE(GC_is_heap_ptr(atomic));
		memset(object, 0xff, size);
	}
	EXPECT_EQ(NULL, GC_base(_metadata));
	EXPECT_FALSE(GC_is_heap_ptr(_metadata));
	EXPECT_EQ(32, GC_get_size_map_at(16));
}

TEST(no_spare_byte_without_interior_pointers)
{
	GC_all_interior_pointers = 0;
	GC_INIT();
	EXPECT_EQ(16, GC_size(GC_malloc(0)));
	for (size_t size = 16; size <= 128; size += 16) {
		EXPECT_EQ(size, GC_size(GC_malloc(size)));
		EXPECT_EQ(size, GC_size(GC_malloc(size)));
		EXPECT_EQ(size, GC_size(GC_malloc_atomic(size)));
	}
}

TEST(any_true_value_asks_for_one_spare_byte)
{
	GC_set_all_interior_pointers(-1);
	GC_INIT();
	EXPECT_NE(NULL, GC_malloc(1));
	EXPECT_EQ(32, GC_size(GC_malloc(17)));
}

TEST(sizes_stay_right_as_pages_are_reused)
{
	GC_INIT();
	for (size_t round = 0; round < 12; round++) {
		size_t size = round % 3 == 2 ? 40 * KIB : 24 + 48 * round;

		for (size_t total = 0; total < 2 * MIB; total += size) {
			size_t found;

			ASSERT_EQ(round % 2,
				  GC_get_kind_and_size(GC_generic_malloc(size, round % 2), &found));
			ASSERT_GT(found, size);
			ASSERT_LT(found, size * 3 / 2);
		}
		GC_gcollect();
	}
}

TEST(aligned)
{
	void *object;

	GC_INIT();
	for (size_t align = 8; align <= PAGE_BYTES; align *= 2) {
		for (size_t size = 1; size < 100 * KIB; size *= 3) {
			ASSERT_EQ(0, GC_posix_memalign(&object, align, size));
			ASSERT_EQ(0, (uintptr_t)object % align);
			ASSERT_TRUE(is_filled(object, 0, size));
			ASSERT_GE(GC_size(GC_base(object)), size);
			memset(object, 0xff, size);
		}
	}
	EXPECT_EQ(EINVAL, GC_posix_memalign(&object, 24, 1));
}

TEST(alignment_need_not_be_a_power_of_two)
{
	volatile size_t too_much = SIZE_MAX - 8;

	GC_set_all_interior_pointers(0);
	GC_INIT();
	for (size_t align = 17; align < 2000; align += 31) {
		for (size_t size = 1; size < 2000; size *= 3) {
			char *object = GC_memalign(align, size), *base = GC_base(object);

			ASSERT_TRUE(base);
			ASSERT_EQ(0, (uintptr_t)object % align);
			ASSERT_GE(GC_size(base), object - base + size);
			ASSERT_TRUE(is_filled(object, 0, size));
			memset(GC_is_valid_displacement(object), 0xff, size);
		}
	}
	EXPECT_FALSE(GC_memalign(48, too_much));
	EXPECT_FALSE(GC_memalign(3 * PAGE_BYTES, 1));
}

TEST(strings_and_debugging_forms)
{
	char *text;

	GC_INIT();
	EXPECT_STREQ("heap", GC_strdup("heap"));
	EXPECT_STREQ("he", GC_strndup("heap", 2));
	EXPECT_EQ(NULL, GC_strdup(NULL));
	text = GC_debug_realloc(GC_debug_strdup("heap", GC_EXTRAS), 500, GC_EXTRAS);
	EXPECT_STREQ("heap", text);
	EXPECT_EQ(text, GC_USR_PTR_FROM_BASE(GC_base(text)));
	EXPECT_EQ(text + 3, GC_same_obj(text + 3, text));
	GC_debug_free(text);
}

TEST(realloc_keeps_contents_and_kind)
{
	size_t old = 0;
	char *object;

	GC_INIT();
	object = GC_realloc(NULL, 1);
	for (size_t size = 1; size < 300 * KIB; old = size, size += 1 + size / 5) {
		object = GC_realloc(object, size);
		ASSERT_TRUE(is_filled(object, 7, old));
		ASSERT_TRUE(is_filled(object + old, 0, size - old));
		memset(object, 7, size);
	}
	object = GC_realloc(GC_realloc(object, old - 100), old);
	EXPECT_TRUE(is_filled(object + old - 100, 0, 100));
	object = GC_realloc(object, 10);
	EXPECT_LT(GC_size(object), 100);
	EXPECT_TRUE(is_filled(object, 7, 10));
	EXPECT_EQ(NULL, GC_realloc(object, 0));

	for (int kind = 0; kind < 4; kind++) {
		object = GC_realloc(GC_generic_or_special_malloc(10, kind), 1000);
		EXPECT_EQ(kind, GC_get_kind_and_size(object, NULL));
	}
}

TEST(freed_memory_is_reused_without_a_cycle)
{
	GC_INIT();
	GC_disable();
	for (int i = 0; i < 100000; i++) {
		size_t size = i % 500 ? 200 : 200 * KIB;
		char *object = i % 3 ? GC_malloc(size) : GC_malloc_uncollectable(size);

		ASSERT_EQ(0, object[0] | object[size - 1]);
		object[0] = 1;
		object[size - 1] = 1;
		GC_free(object);
	}
	GC_free(NULL);
	EXPECT_LT(GC_get_heap_size(), 4 * MIB);
	EXPECT_GT(GC_get_expl_freed_bytes_since_gc(), 40 * MIB);
}

/* A free that is still pending must not hit the object that takes the same place. */
static void *free_and_keep(void *unused)
{
	long *kept[200];

	for (int round = 0; round < 20; round++) {
		size_t size = round % 2 ? 40 : 700;

		for (int i = 0; i < 7; i++)
			kept[i] = GC_malloc(size);
		for (int i = 0; i < 7; i++) {
			GC_free(kept[i]);
			kept[i] = NULL;
		}
		churn(MIB);
		for (long i = 0; i < 200; i++) {
			long *spare = GC_malloc(size);

			kept[i] = GC_malloc(size);
			REQUIRE(!spare[1] && !kept[i][1]);
			kept[i][1] = i;
			spare[1] = -1;
			GC_free(spare);
		}
		churn(MIB / 4);
		for (long i = 0; i < 200; i++)
			REQUIRE(kept[i][1] == i);
	}
	return NULL;
}

static void on_three_threads(void *(*function)(void *))
{
	pthread_t threads[3];

	for (int i = 0; i < 3; i++)
		REQUIRE(!GC_pthread_create(&threads[i], NULL, function, NULL));
	for (int i = 0; i < 3; i++)
		REQUIRE(!GC_pthread_join(threads[i], NULL));
}

TEST(frees_race_with_cycles)
{
	GC_INIT();
	on_three_threads(free_and_keep);
	EXPECT_GT(GC_get_gc_no(), 5);
}

static void *use_free_lists(void *unused)
{
	void *free_list = NULL;

	for (int round = 0; round < 20; round++) {
		void **list = NULL;
		long length = 0;

		for (long i = 0; i < 100000; i++) {
			void **node;

			if (!free_list)
				GC_generic_malloc_many(16, GC_I_NORMAL, &free_list);
			node = free_list;
			free_list = GC_NEXT(node);
			REQUIRE(!node[1]);
			node[1] = (void *)i + 1;
			/* Keeping one in three leaves gaps for later lists to step over. */
			node[0] = i % 3 ? NULL : list;
			list = i % 3 ? list : node;
		}
		for (; list; list = list[0])
			REQUIRE(list[1] == (void *)(100000 - 3 * length++));
		REQUIRE(length == 33334);
	}
	return NULL;
}

TEST(free_lists_race_with_cycles)
{
	GC_set_all_interior_pointers(0);
	GC_INIT();
	on_three_threads(use_free_lists);
	EXPECT_GT(GC_get_gc_no(), 5);
}

TEST(malloc_many)
{
	GC_INIT();
	for (size_t size = 8; size < 100 * KIB; size *= 2) {
		void *list = GC_malloc_many(size);

		ASSERT_NE(NULL, list);
		GC_gcollect();
		churn(MIB / 4);
		for (; list; list = GC_NEXT(list)) {
			ASSERT_GT(GC_size(list), size);
			ASSERT_TRUE(is_filled((void **)list + 1, 0, size - 8));
		}
	}
}

struct holder {
	struct watch *watch;
	void **slots;
};

static void *fill_holder(void *argument)
{
	struct holder *holder = argument;

	for (size_t i = 0; i < CROWD; i++)
		holder->slots[i] = watch_new(holder->watch, i);
	return NULL;
}

static struct watch *fill(void **slots)
{
	struct holder holder = { new_watch(), slots };

	in_gc_thread(fill_holder, &holder);
	return holder.watch;
}

TEST(atomic_objects_hold_nothing)
{
	void **scanned, **atomic;
	struct watch *kept, *lost;

	GC_INIT();
	scanned = GC_malloc(CROWD * sizeof(void *));
	atomic = GC_malloc_atomic(CROWD * sizeof(void *));
	kept = fill(scanned);
	lost = fill(atomic);
	collect_clean();
	EXPECT_EQ(0, deaths(kept));
	EXPECT_GE(deaths(lost), MOST);
	GC_reachable_here(scanned);
	GC_reachable_here(atomic);
}

static void *fill_uncollectable(void *argument)
{
	struct holder *holder = argument;

	holder->slots = GC_malloc_uncollectable(CROWD * sizeof(void *));
	return fill_holder(holder);
}

TEST(uncollectable_is_a_root_until_freed)
{
	struct holder *holder = malloc(sizeof(*holder));

	GC_INIT();
	holder->watch = new_watch();
	in_gc_thread(fill_uncollectable, holder);
	collect_clean();
	EXPECT_EQ(0, deaths(holder->watch));
	GC_free(holder->slots);
	collect_clean();
	EXPECT_GE(deaths(holder->watch), MOST);
}

TEST(roots_come_and_go)
{
	void **first = calloc(CROWD, sizeof(void *)), **second = calloc(CROWD, sizeof(void *));
	struct watch *in_first, *in_second;

	GC_INIT();
	GC_add_roots(first, first + CROWD);
	GC_add_roots(first, first + CROWD);
	GC_add_roots(second, second + CROWD);
	in_first = fill(first);
	in_second = fill(second);
	GC_remove_roots(second, second + 1);
	collect_clean();
	EXPECT_EQ(0, deaths(in_first) + deaths(in_second));

	GC_remove_roots(first, first + CROWD);
	collect_clean();
	EXPECT_GE(deaths(in_first), MOST);
	EXPECT_EQ(0, deaths(in_second));

	GC_clear_roots();
	collect_clean();
	EXPECT_GE(deaths(in_second), MOST);
}

TEST(disabling_nests)
{
	GC_word before;

	GC_INIT();
	GC_disable();
	GC_disable();
	GC_enable();
	before = GC_get_gc_no();
	churn(16 * MIB);
	GC_gcollect();
	EXPECT_TRUE(GC_is_disabled());
	EXPECT_EQ(before, GC_get_gc_no());
	GC_enable();
	GC_gcollect();
	EXPECT_GT(GC_get_gc_no(), before);
}

TEST(assigning_to_dont_gc)
{
	GC_word before;

	GC_INIT();
	GC_dont_gc = 1;
	before = GC_get_gc_no();
	churn(16 * MIB);
	EXPECT_EQ(before, GC_get_gc_no());
	GC_dont_gc = 0;
	churn(48 * MIB);
	EXPECT_GT(GC_get_gc_no(), before);
}

static int stop_always(void)
{
	return 1;
}

TEST(automatic_collection_off)
{
	GC_word before;

	GC_INIT();
	GC_set_disable_automatic_collection(1);
	before = GC_get_gc_no();
	churn(16 * MIB);
	EXPECT_EQ(0, GC_try_to_collect(stop_always));
	EXPECT_EQ(before, GC_get_gc_no());
	GC_gcollect();
	EXPECT_EQ(before + 1, GC_get_gc_no());
	GC_set_disable_automatic_collection(0);
	churn(48 * MIB);
	EXPECT_GT(GC_get_gc_no(), before + 1);
}

static size_t refused_size;

static void *note_refusal(size_t size)
{
	refused_size = size;
	return NULL;
}

TEST(maximum_heap_size)
{
	void **list = NULL, **node;
	size_t total = 0;

	GC_INIT();
	GC_set_warn_proc(GC_ignore_warn_proc);
	GC_set_max_heap_size(16 * MIB);
	GC_set_oom_fn(note_refusal);
	EXPECT_FALSE(GC_expand_hp(32 * MIB));
	churn(32 * MIB);
	EXPECT_EQ(0, refused_size);

	for (; (node = GC_malloc(1000)); total += 1000) {
		ASSERT_LT(total, 16 * MIB);
		*node = list;
		list = node;
	}
	EXPECT_GT(total, 10 * MIB);
	EXPECT_GE(refused_size, 1000);
	GC_set_max_heap_size(0);
	EXPECT_NE(NULL, GC_malloc(32 * MIB));
	GC_reachable_here(list);
}

TEST(statistics)
{
	GC_word size, free_bytes, since, total;
	struct {
		struct GC_prof_stats_s known;
		GC_word unknown;
	} profile;

	GC_INIT();
	ASSERT_TRUE(GC_expand_hp(32 * MIB));
	churn(4 * MIB);
	GC_get_heap_usage_safe(&size, &free_bytes, NULL, &since, &total);
	EXPECT_GE(size, 32 * MIB);
	EXPECT_EQ(size, GC_get_heap_size());
	EXPECT_GT(free_bytes, 16 * MIB);
	EXPECT_LT(free_bytes, size);
	EXPECT_GE(total, 4 * MIB);
	EXPECT_LT(total, 8 * MIB);
	EXPECT_LE(since, total);
	EXPECT_EQ(total, GC_get_total_bytes());
	GC_gcollect();
	EXPECT_LT(GC_get_bytes_since_gc(), MIB);
	EXPECT_EQ(sizeof(profile.known), GC_get_prof_stats(&profile.known, sizeof(profile)));
	EXPECT_EQ(GC_get_gc_no(), profile.known.gc_no);
	EXPECT_EQ(~0UL, profile.unknown);
}

static pthread_t main_thread;
static unsigned long starts, ends, resizes;
static bool off_thread;

static void note_start(void)
{
	starts++;
	off_thread |= !pthread_equal(pthread_self(), main_thread);
}

static void note_event(GC_EventType event)
{
	ends += event == GC_EVENT_END;
}

static void note_resize(GC_word size)
{
	resizes++;
}

TEST(callbacks_run_once_a_cycle_on_the_allocating_thread)
{
	GC_word before;

	GC_INIT();
	main_thread = pthread_self();
	before = GC_get_gc_no();
	GC_set_start_callback(note_start);
	GC_set_on_collection_event(note_event);
	GC_set_on_heap_resize(note_resize);
	churn(32 * MIB);
	EXPECT_GT(starts, 2);
	GC_gcollect();
	EXPECT_EQ(GC_get_gc_no() - before, starts);
	EXPECT_EQ(starts, ends);
	EXPECT_EQ(GC_get_gc_no(), GC_gc_no);
	EXPECT_GT(resizes, 0);
	EXPECT_FALSE(off_thread);
}

static void *register_foreign(struct GC_stack_base *base, void *unused)
{
	struct GC_stack_base found;

	REQUIRE(!GC_thread_is_registered());
	REQUIRE(GC_get_stack_base(&found) == GC_SUCCESS);
	REQUIRE((size_t)(found.mem_base - base->mem_base) < MIB);
	REQUIRE(GC_register_my_thread(base) == GC_SUCCESS);
	REQUIRE(GC_register_my_thread(base) == GC_DUPLICATE);
	churn(MIB);
	REQUIRE(GC_unregister_my_thread() == GC_SUCCESS);
	return NULL;
}

static void *foreign_thread(void *unused)
{
	return GC_call_with_stack_base(register_foreign, NULL);
}

static void *copy_text(void *text)
{
	REQUIRE(GC_thread_is_registered());
	return GC_strdup(text);
}

static void *while_blocked(void *text)
{
	return GC_call_with_gc_active(copy_text, text);
}

TEST(thread_calls)
{
	pthread_t thread;
	void *result;

	GC_INIT();
	GC_allow_register_threads();
	EXPECT_TRUE(GC_thread_is_registered());
	in_thread(foreign_thread, NULL);
	ASSERT_EQ(0, GC_pthread_create(&thread, NULL, copy_text, GC_strdup("passed")));
	GC_gcollect();
	ASSERT_EQ(0, GC_pthread_join(thread, &result));
	EXPECT_STREQ("passed", result);
	EXPECT_STREQ("active", GC_do_blocking(while_blocked, "active"));
	EXPECT_EQ(on_process_engine() ? SIGURG : SIGPWR, GC_get_suspend_signal());
	EXPECT_EQ(SIGXCPU, GC_get_thr_restart_signal());
}

TEST_HARNESS_MAIN
