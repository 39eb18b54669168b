// SPDX-License-Identifier: GPL-2.0
/*
 * What can happen to a program on our libgc.so.1 outside its own calls, and what
 * its callbacks may do beyond libgc.
 *
 * guest: ONCE=6.1
 * needs: libgc-dev
 */
#include <fcntl.h>
#include <sys/ioctl.h>

#include "libgc.h"

static int operator_collect(void)
{
	char path[128];

	snprintf(path, sizeof(path), SYSFS "/heaps/%d/trigger", getpid());
	return write_text(path, "collect");
}

static struct watch *watch;

static void *drop_crowd(void *unused)
{
	watch = new_watch();
	for (size_t i = 0; i < CROWD; i++)
		watch_new(watch, i);
	return NULL;
}

static void start_with_garbage(void)
{
	GC_INIT();
	in_gc_thread(drop_crowd, NULL);
}

static const struct gcheap_status *status(void)
{
	return GC_least_plausible_heap_addr;
}

TEST(the_timer_does_not_collect_a_sleeper)
{
	struct gcheap_setting period = { .key = GCHEAP_SET_PERIOD_MS, .value = 10 };
	int fd;

	start_with_garbage();
	fd = open(DEVICE, O_RDWR);
	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_SET, &period));
	usleep(500000);
	EXPECT_EQ(0, GC_get_gc_no());
	EXPECT_EQ(0, deaths(watch));
	churn(8 * MIB);
	EXPECT_GE(deaths(watch), MOST);
}

TEST(an_operator_does)
{
	start_with_garbage();
	EXPECT_EQ(0, operator_collect());
	EXPECT_GE(deaths(watch), MOST);
	EXPECT_EQ(1, GC_get_gc_no());
	GC_malloc(MIB);
	EXPECT_EQ(1, GC_gc_no);
}

static void expect_refusal(struct __test_metadata *_metadata)
{
	EXPECT_ERRNO(EINPROGRESS, operator_collect());
	EXPECT_EQ(0, status()->cycles_marked);
	EXPECT_EQ(0, deaths(watch));
}

TEST(unless_collection_was_disabled_directly)
{
	start_with_garbage();
	GC_dont_gc++;
	expect_refusal(_metadata);
	GC_dont_gc--;
	EXPECT_EQ(0, operator_collect());
	EXPECT_GE(deaths(watch), MOST);
}

/* Exported, but declared only in libgc's private headers. */
extern GC_push_other_roots_proc GC_push_other_roots;

static size_t calls;

static void count_call(void)
{
	calls++;
}

TEST(or_there_is_a_root_hook)
{
	start_with_garbage();
	GC_push_other_roots = count_call;
	expect_refusal(_metadata);
	EXPECT_EQ(0, calls);
	/* The program's next allocations end the cycle that was asked for. */
	while (!GC_get_gc_no())
		GC_malloc_atomic(64 * KIB);
	EXPECT_EQ(1, calls);
}

TEST(or_a_callback)
{
	start_with_garbage();
	GC_set_start_callback(count_call);
	expect_refusal(_metadata);
	GC_set_start_callback(NULL);
	EXPECT_EQ(0, operator_collect());
	EXPECT_EQ(0, calls);
}

static void *fill_and_drop(void *unused)
{
	void **volatile blocks = GC_malloc(64 * sizeof(*blocks));

	for (size_t i = 0; i < 64; i++)
		blocks[i] = memset(GC_malloc_atomic(MIB), 1, MIB);
	memset(blocks, 0, 64 * sizeof(*blocks));
	return NULL;
}

TEST(a_sleeper_gives_its_free_pages_back)
{
	size_t before = rss_bytes();
	GC_word gc_no;

	GC_INIT();
	GC_set_start_callback(count_call);
	in_gc_thread(fill_and_drop, NULL);
	GC_gcollect();
	gc_no = GC_get_gc_no();
	EXPECT_TRUE(WAIT_FOR(rss_bytes() < before + 32 * MIB));
	EXPECT_EQ(gc_no, GC_get_gc_no());
}

static void allocate_in_event(GC_EventType event)
{
	if (event == GC_EVENT_START || event == GC_EVENT_RECLAIM_START || event == GC_EVENT_END)
		churn(5 * MIB);
	if (event == GC_EVENT_START)
		GC_gcollect();
	calls += event == GC_EVENT_END;
}

TEST(callbacks_may_allocate_while_the_world_runs)
{
	GC_INIT();
	GC_set_on_collection_event(allocate_in_event);
	GC_gcollect();
	EXPECT_EQ(1, GC_get_gc_no());
	while (calls < 2)
		GC_malloc_atomic(64 * KIB);
	EXPECT_EQ(2, GC_get_gc_no());
}

static void drop_and_count(void *object, void *data)
{
	calls++;
}

TEST(a_shortage_runs_finalizers_and_frees_their_objects)
{
	GC_INIT();
	GC_set_max_heap_size(24 * MIB);
	GC_set_allocd_bytes_per_finalizer(0);
	GC_expand_hp(23 * MIB);
	for (int i = 0; i < 20; i++) {
		void *object = GC_malloc_atomic(5 * MIB);

		ASSERT_NE(NULL, object);
		GC_register_finalizer(object, drop_and_count, NULL, NULL, NULL);
	}
	EXPECT_GE(calls, 15);
}

TEST(no_bytes_per_finalizer_leaves_the_pace_to_the_kernel)
{
	GC_INIT();
	GC_set_allocd_bytes_per_finalizer(0);
	for (int i = 0; i < CROWD; i++)
		GC_register_finalizer(GC_malloc(KIB), drop_and_count, NULL, NULL, NULL);
	EXPECT_EQ(0, GC_get_gc_no());
}

TEST(the_free_list_is_what_comes_next)
{
	char text[256] = "", next[32];
	int ends[2];

	GC_malloc(24);
	ASSERT_EQ(0, pipe(ends));
	fflush(stdout);
	dup2(ends[1], STDOUT_FILENO);
	GC_print_free_list(GC_I_NORMAL, 2);
	ASSERT_GT(read(ends[0], text, sizeof(text) - 1), 0);
	snprintf(next, sizeof(next), "%p", GC_malloc(24));
	EXPECT_NE(NULL, strstr(strtok(text, "\n"), next));
}

TEST_HARNESS_MAIN
