// SPDX-License-Identifier: GPL-2.0
/*
 * A thread that is inside the kernel when the world stops is still running. Here a
 * fault on its argument keeps it there until the moment at which it can do most harm.
 */
#include <linux/sched.h>
#include <sys/syscall.h>

#include "mode_fixture.h"
#include "raw.h"
#include "stall.h"

static struct stall stall;

FIXTURE_SETUP(mode)
{
	if (geteuid())
		SKIP(return, STALL_NEEDS_ROOT);
	stall = stall_pages(4);
}

FIXTURE_TEARDOWN(mode)
{
}

static void *clone_with(void *arguments)
{
	REQUIRE(syscall(SYS_clone3, arguments, sizeof(struct clone_args)) < 0);
	return NULL;
}

/* Its child would have no stop queued. */
TEST_F(mode, thread_in_clone_puts_off_the_cycle_but_not_the_program)
{
	struct clone_args refused = { .flags = CLONE_THREAD };
	pthread_t thread;

	start_manual_heap(variant->flags);
	thread = start_thread(clone_with, stall.pages);
	stall_await(&stall);
	ASSERT_EQ(0, gcheap_collect_start());
	ASSERT_TRUE(WAIT_FOR(heap_stats().pauses));
	/* Well past the goal, and with no further attempt to stop the threads. */
	heap_set(GCHEAP_SET_GCPERCENT, 100);
	make_garbage(8 * MIB);
	EXPECT_EQ(1, heap_stats().pauses);
	EXPECT_EQ(0, STATUS(cycles_started));

	stall_answer(&stall, stall.pages, &refused, sizeof(refused));
	join_thread(thread);
	EXPECT_TRUE(WAIT_FOR(STATUS(cycles_marked)));
}

/* Links are cleared in order of address, and these pages are in that order. */
enum {
	DESTINATION,
	OBSTACLE,
	SOURCE,
	ARGUMENT
};

static struct {
	struct hidden target;
	pid_t mover;
} move;

static char *page(int index)
{
	return stall.pages + index * PAGE_BYTES;
}

static void *add_links(void *unused)
{
	for (int i = OBSTACLE; i <= SOURCE; i++)
		heap_request(GCHEAP_IOC_LINK_ADD,
			     &(struct gcheap_link){ .location = (uintptr_t)page(i),
						    .target = (uintptr_t)reveal(move.target) });
	return NULL;
}

static void *move_link(void *unused)
{
	move.mover = gettid();
	heap_request(GCHEAP_IOC_LINK_MOVE, page(ARGUMENT));
	return NULL;
}

/* A thread that has left its request waits for the pause in this state. */
static bool is_parked(pid_t thread)
{
	struct task_info task;

	return read_task(thread, &task) && task.state == 'D';
}

static int move_while_clearing(void *unused)
{
	struct gcheap_link link = { .location = (uintptr_t)page(SOURCE),
				    .target = (uintptr_t)page(DESTINATION) };

	REQUIRE(stall_await(&stall) == page(OBSTACLE));
	stall_answer(&stall, page(ARGUMENT), &link, sizeof(link));
	REQUIRE(WAIT_FOR(is_parked(move.mover)));
	stall_answer(&stall, page(OBSTACLE), "", 1);
	return 0;
}

TEST_F(mode, thread_moves_a_link_behind_the_pass_that_clears_them)
{
	pthread_t thread;
	pid_t helper;

	start_manual_heap(variant->flags);
	move.target = new_hidden(64);
	stall_answer(&stall, page(DESTINATION), "set", 4);
	stall_answer(&stall, page(SOURCE), "set", 4);
	in_thread(add_links, NULL);
	thread = start_thread(move_link, NULL);
	ASSERT_EQ(page(ARGUMENT), stall_await(&stall));

	helper = start_child(move_while_clearing, NULL);
	collect();
	join_thread(thread);
	EXPECT_EQ(0, wait_child(helper));
	ASSERT_FALSE(is_alive(move.target));
	EXPECT_STREQ("", page(DESTINATION));
	EXPECT_STREQ("set", page(SOURCE));
	EXPECT_EQ(0, heap_stats().links);
}

TEST_HARNESS_MAIN
