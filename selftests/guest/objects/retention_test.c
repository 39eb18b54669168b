// SPDX-License-Identifier: GPL-2.0
/*
 * What a program drops dies, though it takes no care over stale pointers.
 */
#include <dirent.h>

#include "each.h"

#define OBJECTS 10000

static struct hidden objects[OBJECTS];
static atomic_uint finalized;

static void count_finalized(void *object, void *argument)
{
	finalized++;
}

/* Of several kinds, so that each of the thread's caches has had one last. */
static __attribute__((noinline)) void drop_objects(void)
{
	for (unsigned int i = 0; i < OBJECTS; i++) {
		size_t size = i % 1000 == 999 ? 64 * KIB : 8 << i % 7;
		void *object = i % 3 ? gc->alloc(size) : gc->alloc_noscan(size);

		REQUIRE(object);
		gc->set_finalizer(object, count_finalized, NULL);
		objects[i] = hide(object);
	}
}

/* As a program would do it, with no care for what its stack still holds. */
TEST_F(each, nearly_all_without_scrubbing)
{
	drop_objects();
	gc->collect();
	gc->collect();
	EXPECT_TRUE(WAIT_FOR(finalized >= OBJECTS - OBJECTS / 1000));
	EXPECT_EQ(2, STATUS(cycles_started));
}

/* The barrier loads the pointer that is being dropped. */
TEST_F(each, object_that_a_store_has_just_dropped)
{
	static void *slot;
	struct hidden object = new_hidden(64);

	store_hidden(&slot, object, 0);
	gcheap_store(&slot, NULL);
	gc->collect();
	EXPECT_FALSE(is_alive(object));
}

static unsigned int count_alive(void)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < OBJECTS; i++)
		count += gc->exists(reveal(objects[i]));
	return count;
}

static bool others_are_asleep(void)
{
	DIR *threads = opendir("/proc/self/task");
	struct task_info task;
	struct dirent *entry;
	bool asleep = true;

	REQUIRE(threads);
	while ((entry = readdir(threads))) {
		pid_t id = atoi(entry->d_name);

		if (id && id != gettid() && read_task(id, &task))
			asleep &= task.state == 'S';
	}
	closedir(threads);
	return asleep;
}

static void *drop_and_stay(void *hold)
{
	drop_objects();
	sleep_holding(hold);
	return NULL;
}

/* The thread that made them lives on with its caches, and so does any that finalized them. */
TEST_F(each, the_library_retains_none)
{
	struct hold hold = {};
	pthread_t thread = start_thread(drop_and_stay, &hold);

	ASSERT_TRUE(WAIT_FOR(hold.holding));
	collect();
	ASSERT_TRUE(WAIT_FOR(finalized == OBJECTS));

	/* The last finalizer has counted itself, but may not have returned yet. */
	ASSERT_TRUE(WAIT_FOR(others_are_asleep()));
	gc->collect();
	EXPECT_EQ(0, heap_stats().finalizers);
	EXPECT_EQ(0, count_alive());
	hold.done = 1;
	join_thread(thread);
}

TEST_HARNESS_MAIN
