// SPDX-License-Identifier: GPL-2.0
/*
 * What is particular to our libgc.so.1: its settings, its refusals, and what it
 * promises beyond libgc.
 *
 * needs: libgc-dev
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>

#include "libgc.h"

static void ask(unsigned long request, void *argument)
{
	int (*issue)(unsigned long request, void *argument) = find_symbol(RTLD_DEFAULT,
									  "GC_gcheap_request");

	REQUIRE(!issue(request, argument));
}

static int64_t setting(unsigned int key)
{
	struct gcheap_setting request = { .key = key };

	ask(GCHEAP_IOC_GET, &request);
	return request.value;
}

static struct gcheap_stats stats(void)
{
	struct gcheap_stats result;

	ask(GCHEAP_IOC_STATS, &result);
	return result;
}

static char output[4096];

/* Runs a function in a child, with its standard error in output[]. Returns its status. */
static int capture(void (*function)(void))
{
	size_t length = 0;
	int ends[2];
	ssize_t got;
	pid_t child;

	REQUIRE(!pipe(ends));
	child = fork();
	if (!child) {
		dup2(ends[1], STDERR_FILENO);
		function();
		_exit(0);
	}
	close(ends[1]);
	while ((got = read(ends[0], output + length, sizeof(output) - 1 - length)) > 0)
		length += got;
	output[length] = '\0';
	close(ends[0]);
	return wait_child(child);
}

static void push_nothing(void)
{
}

TEST(defaults)
{
	struct sigaction action;
	GC_word map = 2;

	EXPECT_FALSE(GC_is_init_called());
	GC_malloc_explicitly_typed(16, GC_make_descriptor(&map, 2));
	EXPECT_TRUE(GC_is_init_called());
	GC_gcollect();
	EXPECT_EQ(1, setting(GCHEAP_SET_SAFEPOINTS));
	EXPECT_EQ(1, setting(GCHEAP_SET_STEPS));
	EXPECT_EQ(0, setting(GCHEAP_SET_BARRIER));
	EXPECT_EQ(100, setting(GCHEAP_SET_GCPERCENT));
	sigaction(GC_get_suspend_signal(), NULL, &action);
	EXPECT_EQ(!on_process_engine(), action.sa_handler == SIG_DFL);

	EXPECT_EQ(1, process_status(getpid(), "Threads"));
}

TEST(environment)
{
	setenv("GC_INITIAL_HEAP_SIZE", "20M", 1);
	setenv("GC_MAXIMUM_HEAP_SIZE", "1g", 1);
	setenv("GC_FREE_SPACE_DIVISOR", "6", 1);
	setenv("GC_DONT_GC", "", 1);
	setenv("GC_MARKERS", "1", 1);
	GC_INIT();
	EXPECT_EQ(20 * MIB, setting(GCHEAP_SET_MIN_HEAP));
	EXPECT_EQ(1024 * MIB, setting(GCHEAP_SET_HARD_LIMIT));
	EXPECT_EQ(50, setting(GCHEAP_SET_GCPERCENT));
	churn(32 * MIB);
	EXPECT_EQ(0, stats().cycles);
}

TEST(gcheap_percent_survives_the_default_divisor)
{
	setenv("GCHEAP_PERCENT", "250", 1);
	GC_INIT();
	GC_set_free_space_divisor(1);
	EXPECT_EQ(300, setting(GCHEAP_SET_GCPERCENT));
	GC_set_free_space_divisor(3);
	EXPECT_EQ(250, setting(GCHEAP_SET_GCPERCENT));
}

static void collect_with_stats(void)
{
	setenv("GC_PRINT_STATS", "1", 1);
	setenv("GC_MAXIMUM_HEAP_SIZE", "lots", 1);
	GC_gcollect();
}

TEST(messages)
{
	EXPECT_EQ(0, capture(collect_with_stats));
	EXPECT_NE(NULL, strstr(output, "ignoring GC_MAXIMUM_HEAP_SIZE=lots"));
	EXPECT_NE(NULL, strstr(output, "gc 1 @"));
}

static void find_leaks(void)
{
	GC_find_leak = 1;
	GC_INIT();
}

static void free_a_stranger(void)
{
	GC_INIT();
	GC_free(output);
}

static void push_outside_a_hook(void)
{
	GC_push_all(output, output + 8);
}

static void allocate(void)
{
	GC_malloc(1);
}

static void allocate_in_a_hook(void)
{
	GC_set_push_other_roots(allocate);
	GC_gcollect();
}

TEST(misuse_fails_by_name)
{
	static const struct {
		void (*function)(void);
		const char *message;
	} cases[] = {
		{ GC_start_world_external, "has not stopped the world" },
		{ find_leaks, "GC_set_find_leak is not supported" },
		{ free_a_stranger, "GC_free: " },
		{ push_outside_a_hook, "GC_push_all is supported only" },
		{ allocate_in_a_hook, "tried to allocate" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT_EQ(128 + SIGABRT, capture(cases[i].function));
		EXPECT_NE(NULL, strstr(output, cases[i].message));
	}
}

static int start_native(void)
{
	int (*init)(unsigned int flags);
	char path[PATH_MAX];
	Dl_info info;

	REQUIRE(dladdr(dlsym(RTLD_NEXT, "GC_init"), &info));
	snprintf(path, sizeof(path), "%.*s/../libgcheap.so",
		 (int)(strrchr(info.dli_fname, '/') - info.dli_fname), info.dli_fname);
	init = dlsym(dlopen(path, RTLD_NOW), "gcheap_init");
	REQUIRE(init);
	return init(0);
}

static void native_second(void)
{
	char *text = GC_strdup("still here");

	REQUIRE(start_native() == -1 && errno == EBUSY);
	GC_gcollect();
	churn(MIB);
	REQUIRE(!strcmp(text, "still here"));
}

static void native_first(void)
{
	REQUIRE(!start_native());
	GC_INIT();
}

TEST(one_heap_for_one_library)
{
	EXPECT_EQ(0, capture(native_second));
	EXPECT_NE(NULL, strstr(output, "cannot use both"));
	EXPECT_EQ(EXIT_FAILURE, capture(native_first));
	EXPECT_NE(NULL, strstr(output, "cannot use both"));
}

TEST(descriptors_share_layouts)
{
	GC_word map[2] = { 2, 1 };
	uint64_t before;

	GC_INIT();
	before = stats().layouts;
	for (int i = 0; i < 100; i++) {
		GC_malloc_explicitly_typed(16 + 16 * i, GC_make_descriptor(map, 2));
		GC_malloc_explicitly_typed(1000, GC_make_descriptor(map, 65));
	}
	EXPECT_EQ(before + 2, stats().layouts);
}

TEST(uncollectable_bytes_are_counted)
{
	void *small = GC_malloc_uncollectable(32), *large = GC_malloc_atomic_uncollectable(MIB);

	EXPECT_EQ(MIB + 32, GC_get_non_gc_bytes());
	GC_free(small);
	GC_free(large);
	EXPECT_EQ(0, GC_get_non_gc_bytes());
}

TEST(freed_objects_are_taken_back)
{
	void *object = GC_malloc_uncollectable(40), *other = GC_malloc_atomic(2000);

	memset(object, 0xff, 40);
	GC_free(object);
	GC_free(other);
	EXPECT_NE(other, GC_malloc(2000));
	EXPECT_EQ(object, GC_malloc_uncollectable(40));
	EXPECT_TRUE(is_filled(object, 0, 40));
	EXPECT_EQ(other, GC_malloc_atomic(2000));
	GC_gcollect();
	EXPECT_EQ(object, GC_base(object));
}

static void *free_one(void *unused)
{
	GC_free(GC_malloc_uncollectable(1000));
	return NULL;
}

TEST(pending_frees_end_with_the_thread)
{
	uint64_t before;

	GC_INIT();
	before = stats().freed_bytes;
	in_thread(free_one, NULL);
	EXPECT_GE(stats().freed_bytes - before, 1000);
}

static void *allocate_much(void *unused)
{
	churn(32 * MIB);
	return (void *)GC_get_gc_no();
}

static void *lock_again(void *unused)
{
	return GC_call_with_alloc_lock(allocate_much, NULL);
}

TEST(the_lock_nests_and_allows_allocation)
{
	GC_INIT();
	EXPECT_GT((GC_word)GC_call_with_alloc_lock(lock_again, NULL), 2);
}

/* A cycle that has started must not end between two allocations. */
TEST(pointers_may_hide_between_allocations)
{
	struct gcheap_collect request = { .flags = GCHEAP_COLLECT_NOWAIT };
	double deadline = seconds_now() + 0.5;

	GC_INIT();
	ask(GCHEAP_IOC_COLLECT, &request);
	while (seconds_now() < deadline)
		ASSERT_EQ(0, GC_get_gc_no());
	churn(16 * MIB);
	EXPECT_GT(GC_get_gc_no(), 0);
}

TEST(hooks_survive_closing_every_descriptor)
{
	GC_INIT();
	GC_set_push_other_roots(push_nothing);
	GC_gcollect();
	closefrom(STDERR_FILENO + 1);
	GC_gcollect();
	GC_gcollect();
	EXPECT_EQ(3, GC_get_gc_no());
}

TEST_HARNESS_MAIN
