// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: when a collection happens, and the order of its callbacks.
 *
 * guest: ONCE=6.1
 * needs: libgc-dev
 * process: default nodirty
 */
#include <ucontext.h>

#include "libgc.h"

/* A letter for each callback. Repeats count once, since libgc may ask many times. */
static char story[256];
static size_t story_length;
static GC_word first_gc_no;
static bool finished;

static void tell(char letter)
{
	if (finished || (story_length && story[story_length - 1] == letter))
		return;
	REQUIRE(story_length < sizeof(story) - 1);
	story[story_length++] = letter;
}

static void tell_event(GC_EventType event)
{
	static const char letters[] = {
		[GC_EVENT_START] = '<',		  [GC_EVENT_END] = '>',
		[GC_EVENT_PRE_STOP_WORLD] = '[',  [GC_EVENT_POST_STOP_WORLD] = '{',
		[GC_EVENT_PRE_START_WORLD] = '}', [GC_EVENT_POST_START_WORLD] = ']',
		[GC_EVENT_MARK_START] = 'M',	  [GC_EVENT_MARK_END] = 'm',
		[GC_EVENT_RECLAIM_START] = 'R',	  [GC_EVENT_RECLAIM_END] = 'r',
	};

	if (event == GC_EVENT_MARK_START || event == GC_EVENT_MARK_END)
		tell('0' + GC_get_gc_no() - first_gc_no);
	tell(letters[event]);
	finished |= event == GC_EVENT_END;
}

static pthread_t bystander;

static void tell_thread(GC_EventType event, void *thread)
{
	REQUIRE(thread == (void *)bystander);
	tell(event == GC_EVENT_THREAD_SUSPENDED ? 'Z' : 'z');
}

static void tell_start(void)
{
	tell('s');
}

static GC_push_other_roots_proc next_hook;

static void tell_hook(void)
{
	tell('h');
	next_hook();
}

static GC_ToggleRefStatus tell_toggle(void *object)
{
	tell('t');
	return GC_TOGGLE_REF_STRONG;
}

static struct GC_ms_entry *tell_procedure(GC_word *object, struct GC_ms_entry *top,
					  struct GC_ms_entry *limit, GC_word argument)
{
	if (*object == 1)
		tell('p');
	return top;
}

static void tell_await(void *object)
{
	tell('a');
}

static int tell_disclaim(void *object)
{
	if (*(GC_word *)object == 1)
		tell('d');
	return 0;
}

static void ignore(void *object, void *data)
{
}

static void *make_cast(void *unused)
{
	static GC_word **volatile holder;
	int marked = GC_new_kind(GC_new_free_list(), GC_MAKE_PROC(GC_new_proc(tell_procedure), 0),
				 false, true);
	int disclaimed = GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, true, true);

	GC_register_disclaim_proc(disclaimed, tell_disclaim, true);
	holder = GC_malloc(sizeof(*holder));
	*holder = GC_generic_malloc(8, marked);
	**holder = 1;
	GC_toggleref_add(GC_malloc(8), true);
	for (int i = 0; i < 20; i++) {
		*(GC_word *)GC_generic_malloc(8, disclaimed) = 1;
		GC_register_finalizer(GC_malloc(8), ignore, NULL, NULL, NULL);
	}
	return NULL;
}

static atomic_bool standing;

static void *stand_by(void *unused)
{
	standing = GC_malloc(8);
	for (;;)
		pause();
	return NULL;
}

static void listen_to_everything(void)
{
	GC_set_markers_count(1);
	GC_INIT();
	GC_disable();
	GC_set_toggleref_func(tell_toggle);
	in_gc_thread(make_cast, NULL);
	REQUIRE(!GC_pthread_create(&bystander, NULL, stand_by, NULL) && WAIT_FOR(standing));
	next_hook = GC_get_push_other_roots();
	GC_set_push_other_roots(tell_hook);
	GC_set_start_callback(tell_start);
	GC_set_on_collection_event(tell_event);
	GC_set_on_thread_event(tell_thread);
	GC_set_await_finalize_proc(tell_await);
	first_gc_no = GC_get_gc_no();
	GC_enable();
}

#define WHOLE_STORY "<st[Z{0Mhp1m}z]Radr>"

TEST(order_of_an_explicit_collection)
{
	listen_to_everything();
	collect_clean();
	EXPECT_STREQ(WHOLE_STORY, story);
	EXPECT_EQ(first_gc_no + 1, GC_get_gc_no());
}

TEST(order_of_an_automatic_collection)
{
	listen_to_everything();
	while (!finished)
		churn(64 * KIB);
	EXPECT_STREQ(WHOLE_STORY, story);
}

static int stop_once_stopped(void)
{
	return strchr(story, 'M') != NULL;
}

TEST(order_of_an_abandoned_collection)
{
	listen_to_everything();
	EXPECT_EQ(0, GC_try_to_collect(stop_once_stopped));
	EXPECT_STREQ("<st[Z{0M}z]", story);
	EXPECT_EQ(first_gc_no, GC_get_gc_no());
	finished = true;
	GC_gcollect();
	EXPECT_EQ(first_gc_no + 1, GC_get_gc_no());
}

static size_t starts, hooks;

static void count_start(void)
{
	REQUIRE(starts++ == hooks);
}

static void count_hook(void)
{
	REQUIRE(++hooks == starts);
	next_hook();
}

static void install_counters(void)
{
	next_hook = GC_get_push_other_roots();
	GC_set_start_callback(count_start);
	GC_set_push_other_roots(count_hook);
}

static void *churn_much(void *unused)
{
	churn(12 * MIB);
	return NULL;
}

TEST(start_callback_and_hook_alternate_among_threads)
{
	pthread_t threads[3];
	GC_word before;

	GC_INIT();
	install_counters();
	before = GC_get_gc_no();
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		ASSERT_EQ(0, GC_pthread_create(&threads[i], NULL, churn_much, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		ASSERT_EQ(0, GC_pthread_join(threads[i], NULL));
	EXPECT_GT(hooks, 1);
	EXPECT_EQ(hooks, GC_get_gc_no() - before);
}

TEST(hooks_and_procedures_add_no_thread)
{
	GC_INIT();
	install_counters();
	make_cast(NULL);
	GC_gcollect();
	EXPECT_EQ(1, process_status(getpid(), "Threads"));
}

static void collect_both_ways(void)
{
	GC_gcollect();
	churn(8 * MIB);
}

TEST(collecting_on_a_small_stack)
{
	/* libgc itself clears some 16 KiB of it now and then. */
	static char stack[48 * KIB];
	struct GC_stack_base base = { stack + sizeof(stack) };
	ucontext_t outer, inner;

	GC_INIT();
	install_counters();
	make_cast(NULL);
	getcontext(&inner);
	inner.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof(stack) };
	inner.uc_link = &outer;
	makecontext(&inner, collect_both_ways, 0);
	GC_set_stackbottom(NULL, &base);
	swapcontext(&outer, &inner);
	EXPECT_GT(hooks, 1);
}

static size_t refusals;

static int refuse(void)
{
	return ++refusals;
}

TEST(the_stop_function_refuses_automatic_collections)
{
	GC_stop_func never = GC_get_stop_func();
	GC_word before;

	GC_INIT();
	before = GC_get_gc_no();
	GC_set_stop_func(refuse);
	churn(16 * MIB);
	GC_gcollect();
	EXPECT_GT(refusals, 1);
	EXPECT_EQ(before, GC_get_gc_no());
	GC_gcollect_and_unmap();
	EXPECT_EQ(before + 1, GC_get_gc_no());
	GC_set_stop_func(never);
	churn(64 * MIB);
	EXPECT_GT(GC_get_gc_no(), before + 1);
}

static void play_frames(struct __test_metadata *_metadata, unsigned long time_limit)
{
	GC_INIT();
	GC_enable_incremental();
	ASSERT_TRUE(GC_is_incremental_mode());
	GC_set_time_limit(time_limit);
	GC_set_disable_automatic_collection(1);
	while (GC_collect_a_little())
		;
	for (int frame = 0; frame < 4; frame++) {
		GC_word before = GC_get_gc_no();

		churn(2 * MIB);
		EXPECT_EQ(before, GC_get_gc_no());
		GC_start_incremental_collection();
		while (time_limit != GC_TIME_UNLIMITED && GC_collect_a_little())
			;
		EXPECT_EQ(before + 1, GC_get_gc_no());
	}
}

TEST(incremental_collection_between_frames)
{
	play_frames(_metadata, 5);
}

TEST(incremental_collection_without_a_time_limit)
{
	play_frames(_metadata, GC_TIME_UNLIMITED);
}

TEST(starting_needs_incremental_mode)
{
	GC_word before;

	GC_INIT();
	before = GC_get_gc_no();
	GC_start_incremental_collection();
	EXPECT_EQ(0, GC_collect_a_little());
	EXPECT_EQ(before, GC_get_gc_no());
}

static size_t open_files, most_open;

static void close_file(void *object, void *data)
{
	open_files--;
}

/* Each file has a handle with a finalizer, and may have a buffer. */
static size_t forget_files(size_t count, size_t handle, size_t buffer)
{
	GC_INIT();
	for (size_t i = 0; i < count; i++) {
		GC_register_finalizer_no_order(GC_malloc_atomic(handle), close_file, NULL, NULL,
					       NULL);
		if (buffer)
			GC_malloc_atomic(buffer);
		if (++open_files > most_open)
			most_open = open_files;
	}
	return most_open;
}

TEST(tiny_files_are_closed_soon)
{
	EXPECT_LT(forget_files(20000, 8, 0), 4000);
	TH_LOG("%zu were open", most_open);
}

TEST(small_files_are_closed_soon)
{
	EXPECT_LT(forget_files(5000, 1024, 0), 400);
	TH_LOG("%zu were open", most_open);
}

TEST(files_with_large_buffers_are_closed_soon)
{
	EXPECT_LT(forget_files(500, 16, 16 * KIB), 64);
	TH_LOG("%zu were open", most_open);
}

TEST(finalizers_do_not_make_a_large_heap_collect_often)
{
	void **volatile ballast;
	GC_word before;

	GC_INIT();
	ballast = GC_malloc(16 * MIB);
	GC_gcollect();
	before = GC_get_gc_no();
	forget_files(20000, 1024, 0);
	EXPECT_LT(GC_get_gc_no() - before, 10);
	EXPECT_EQ(NULL, ballast[0]);
}

TEST(dont_expand_collects_instead)
{
	GC_INIT();
	GC_set_dont_expand(1);
	churn(8 * MIB);
	EXPECT_LT(GC_get_heap_size(), 2 * MIB);
}

TEST(min_bytes_allocd_spaces_collections)
{
	GC_word before;

	GC_set_min_bytes_allocd(64 * MIB);
	GC_INIT();
	GC_gcollect();
	before = GC_get_gc_no();
	churn(10 * MIB);
	EXPECT_EQ(before, GC_get_gc_no());
}

static GC_word collections_in_vain(GC_word retries)
{
	GC_word before;

	GC_set_max_retries(retries);
	/* This also resets libgc's count of failures. */
	REQUIRE(GC_malloc_atomic(64 * KIB));
	GC_gcollect();
	before = GC_get_gc_no();
	REQUIRE(!GC_malloc_atomic(32 * MIB));
	return GC_get_gc_no() - before;
}

TEST(max_retries)
{
	GC_INIT();
	GC_set_warn_proc(GC_ignore_warn_proc);
	GC_set_max_heap_size(16 * MIB);
	EXPECT_LE(collections_in_vain(0), 1);
	EXPECT_GE(collections_in_vain(5), 5);
}

static size_t last_size, resizes;

static void note_size(GC_word size)
{
	REQUIRE(size > last_size);
	last_size = size;
	resizes++;
}

TEST(only_growth_is_a_resize)
{
	size_t before;

	GC_INIT();
	GC_set_on_heap_resize(note_size);
	ASSERT_TRUE(GC_expand_hp(2 * MIB));
	EXPECT_EQ(1, resizes);
	GC_free(GC_malloc_atomic(8 * MIB));
	EXPECT_GE(last_size, 8 * MIB);
	before = resizes;
	GC_gcollect_and_unmap();
	GC_malloc_atomic(64 * KIB);
	EXPECT_EQ(before, resizes);
}

static GC_EventType fork_event;
static pid_t child = -1;

static void fork_in_event(GC_EventType event)
{
	if (event == fork_event && child < 0)
		child = fork();
}

TEST(fork_in_a_callback)
{
	static const GC_EventType events[] = { GC_EVENT_START, GC_EVENT_MARK_START,
					       GC_EVENT_MARK_END, GC_EVENT_RECLAIM_START,
					       GC_EVENT_END };
	char *volatile text;

	GC_INIT();
	text = GC_strdup("kept");
	install_counters();
	GC_set_on_collection_event(fork_in_event);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		fork_event = events[i];
		child = -1;
		GC_gcollect();
		if (!child) {
			GC_gcollect();
			churn(MIB);
			_exit(strcmp(text, "kept") != 0);
		}
		EXPECT_EQ(0, wait_child(child));
	}
}

static void sleep_a_moment(void)
{
	usleep(1);
}

static void *collect_while_cancelled(void *done)
{
	pthread_cancel(pthread_self());
	GC_gcollect();
	*(bool *)done = true;
	pthread_testcancel();
	return NULL;
}

TEST(a_collection_is_no_cancellation_point)
{
	bool done = false;

	GC_INIT();
	GC_set_start_callback(sleep_a_moment);
	in_gc_thread(collect_while_cancelled, &done);
	EXPECT_TRUE(done);
}

TEST_HARNESS_MAIN
