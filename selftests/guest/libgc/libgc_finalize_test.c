// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: finalizers, disappearing links and the allocation lock.
 *
 * needs: libgc-dev
 * process: default nodirty
 */
#include "libgc.h"

typedef void (*register_fn)(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **);

/* A crowd of pairs, each an outer object that points to an inner one. */
struct pairs {
	register_fn outer;
	register_fn inner;
	bool self_pointer;
	size_t outer_runs;
	size_t inner_runs;
};

static void count_run(void *object, void *counter)
{
	++*(size_t *)counter;
}

static void *make_pairs(void *argument)
{
	struct pairs *pairs = argument;

	for (size_t i = 0; i < CROWD; i++) {
		void **outer = GC_malloc(24);

		outer[0] = GC_malloc(24);
		outer[1] = pairs->self_pointer ? outer : NULL;
		pairs->outer(outer, count_run, &pairs->outer_runs, NULL, NULL);
		pairs->inner(outer[0], count_run, &pairs->inner_runs, NULL, NULL);
	}
	return NULL;
}

static void drop_pairs(struct pairs *pairs)
{
	GC_INIT();
	GC_set_warn_proc(GC_ignore_warn_proc);
	GC_disable();
	in_gc_thread(make_pairs, pairs);
	GC_enable();
	collect_clean();
}

static void expect_inner_to_wait(struct __test_metadata *_metadata, register_fn outer,
				 register_fn inner, bool self_pointer)
{
	struct pairs pairs = { .outer = outer, .inner = inner, .self_pointer = self_pointer };

	drop_pairs(&pairs);
	EXPECT_GE(pairs.outer_runs, MOST);
	EXPECT_EQ(0, pairs.inner_runs);
	collect_clean();
	EXPECT_GE(pairs.inner_runs, MOST);
	EXPECT_LE(pairs.outer_runs, CROWD);
}

TEST(dependency_order)
{
	expect_inner_to_wait(_metadata, GC_register_finalizer, GC_register_finalizer, false);
}

TEST(ignore_self)
{
	expect_inner_to_wait(_metadata, GC_register_finalizer_ignore_self, GC_register_finalizer,
			     true);
}

TEST(unreachable_waits_for_unordered)
{
	expect_inner_to_wait(_metadata, GC_register_finalizer_no_order,
			     GC_register_finalizer_unreachable, false);
}

TEST(no_order_does_not_wait)
{
	struct pairs pairs = { .outer = GC_register_finalizer_no_order,
			       .inner = GC_register_finalizer_no_order,
			       .self_pointer = true };

	drop_pairs(&pairs);
	EXPECT_GE(pairs.outer_runs, MOST);
	EXPECT_GE(pairs.inner_runs, MOST);
}

TEST(ordered_cycles_are_never_finalized)
{
	struct pairs pairs = { .outer = GC_register_finalizer,
			       .inner = GC_register_finalizer,
			       .self_pointer = true };

	drop_pairs(&pairs);
	collect_clean();
	EXPECT_EQ(0, pairs.outer_runs + pairs.inner_runs);
}

static size_t notices;

static void notice(void)
{
	notices++;
}

TEST(on_demand)
{
	struct pairs pairs = { .outer = GC_register_finalizer_no_order,
			       .inner = GC_register_finalizer_no_order };
	int count;

	GC_set_finalize_on_demand(1);
	GC_set_finalizer_notifier(notice);
	drop_pairs(&pairs);
	GC_disable();
	churn(MIB);
	EXPECT_EQ(1, notices);
	EXPECT_EQ(0, pairs.outer_runs);
	EXPECT_TRUE(GC_should_invoke_finalizers());
	count = GC_invoke_finalizers();
	EXPECT_GE(count, 2 * MOST);
	EXPECT_EQ(count, pairs.outer_runs + pairs.inner_runs);
	EXPECT_FALSE(GC_should_invoke_finalizers());
}

TEST(replacing_returns_the_old_one)
{
	GC_finalization_proc function = count_run;
	void *object, *data = &data;

	GC_INIT();
	object = GC_malloc(8);
	GC_register_finalizer(object, count_run, &notices, &function, &data);
	EXPECT_TRUE(!function && !data);
	GC_register_finalizer(object, NULL, NULL, &function, &data);
	EXPECT_TRUE(function == count_run && data == &notices);
	GC_register_finalizer(&notices, count_run, NULL, &function, &data);
	EXPECT_TRUE(!function && !data);
}

static size_t runs;

static void check_text(void *object, void *text)
{
	REQUIRE(!strcmp(*(char **)object, "inner") && !strcmp(text, "data"));
	runs++;
}

static void *make_with_text(void *unused)
{
	for (size_t i = 0; i < CROWD; i++) {
		char **object = GC_malloc(8);

		*object = GC_strdup("inner");
		GC_register_finalizer(object, check_text, GC_strdup("data"), NULL, NULL);
	}
	return NULL;
}

TEST(allocation_runs_finalizers)
{
	GC_INIT();
	in_gc_thread(make_with_text, NULL);
	churn(32 * MIB);
	EXPECT_GE(runs, MOST);
}

static void *make_finalized(void *closure)
{
	for (size_t i = 0; i < CROWD; i++)
		GC_finalized_malloc(24, closure);
	return NULL;
}

TEST(finalized_malloc)
{
	static struct GC_finalizer_closure closure = { count_run, &runs };

	GC_INIT();
	GC_init_finalized_malloc();
	in_gc_thread(make_finalized, &closure);
	collect_clean();
	collect_clean();
	EXPECT_GE(runs, MOST);
}

TEST(link_results)
{
	void **links = new_watch()->links;
	void *object;

	GC_INIT();
	object = GC_malloc(8);
	EXPECT_EQ(GC_SUCCESS, GC_general_register_disappearing_link(&links[0], object));
	EXPECT_EQ(GC_DUPLICATE, GC_general_register_disappearing_link(&links[0], object));
	EXPECT_EQ(GC_SUCCESS, GC_general_register_disappearing_link(&links[1], object));
	EXPECT_EQ(GC_SUCCESS, GC_move_disappearing_link(&links[0], &links[0]));
	EXPECT_EQ(GC_DUPLICATE, GC_move_disappearing_link(&links[0], &links[1]));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_long_link(&links[0], &links[2]));
	EXPECT_EQ(GC_SUCCESS, GC_move_disappearing_link(&links[0], &links[2]));
	EXPECT_EQ(GC_NOT_FOUND, GC_move_disappearing_link(&links[0], &links[3]));
	EXPECT_EQ(0, GC_unregister_long_link(&links[2]));
	EXPECT_EQ(1, GC_unregister_disappearing_link(&links[2]));
	EXPECT_EQ(0, GC_unregister_disappearing_link(&links[2]));
	EXPECT_EQ(GC_SUCCESS, GC_register_disappearing_link(object));
}

struct links {
	struct watch short_links, moved, removed, long_links;
};

static void *make_links(void *argument)
{
	struct links *links = argument;

	for (size_t i = 0; i < CROWD; i++) {
		void *object = watch_new(&links->short_links, i);

		watch_object(&links->removed, i, object);
		links->moved.links[i] = object;
		GC_move_disappearing_link(&links->removed.links[i], &links->moved.links[i]);
		links->long_links.links[i] = object;
		GC_register_long_link(&links->long_links.links[i], object);
		GC_register_finalizer(object, count_run, &runs, NULL, NULL);
	}
	return NULL;
}

TEST(long_links_outlast_finalizers)
{
	struct links *links = calloc(1, sizeof(*links));

	GC_INIT();
	GC_disable();
	in_gc_thread(make_links, links);
	GC_enable();
	collect_clean();
	EXPECT_GE(deaths(&links->short_links), MOST);
	EXPECT_GE(deaths(&links->moved), MOST);
	EXPECT_EQ(0, deaths(&links->long_links));
	collect_clean();
	EXPECT_GE(deaths(&links->long_links), MOST);
	EXPECT_EQ(0, deaths(&links->removed));
}

static void *drop_crowd(void *watch)
{
	for (size_t i = 0; i < CROWD; i++)
		watch_new(watch, i);
	return NULL;
}

static atomic_bool go;

static void *collect_on_cue(void *unused)
{
	REQUIRE(WAIT_FOR(go));
	GC_gcollect();
	return NULL;
}

/* Gives the other thread's cycle far more time than it needs. */
static void *count_under_lock(void *watch)
{
	double deadline = seconds_now() + 0.5;

	go = true;
	while (nap_before(deadline))
		;
	return (void *)deaths(watch);
}

TEST(no_link_is_cleared_under_the_lock)
{
	struct watch *watch = new_watch();
	pthread_t collector;

	GC_INIT();
	GC_set_disable_automatic_collection(1);
	in_gc_thread(drop_crowd, watch);
	ASSERT_EQ(0, GC_pthread_create(&collector, NULL, collect_on_cue, NULL));
	EXPECT_EQ(NULL, GC_call_with_alloc_lock(count_under_lock, watch));
	ASSERT_EQ(0, GC_pthread_join(collector, NULL));
	EXPECT_GE(deaths(watch), MOST);
}

TEST_HARNESS_MAIN
