// SPDX-License-Identifier: GPL-2.0
/*
 * A raw child whose first user of the heap is a new, unregistered thread, which libgc refuses.
 *
 * needs: libgc-dev
 */
#include <sys/syscall.h>

#include "libgc.h"

static pthread_t cloner;
static atomic_int contender;
static atomic_bool entered, cloner_reported;

static void note_thread(GC_EventType event, void *thread)
{
	if ((pthread_t)thread == cloner)
		cloner_reported = true;
}

static void *contend(void *unused)
{
	contender = gettid();
	GC_alloc_lock();
	entered = true;
	GC_alloc_unlock();
	GC_gcollect();
	return NULL;
}

static bool contender_sleeps(void)
{
	struct task_info task;

	return contender && read_task(contender, &task) && task.state == 'S';
}

static pid_t by_clone(void)
{
	return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

/* The child's new thread is the first to need the heap, and has to wait for the lock. */
static int clone_locked(pid_t (*make)(void), void (*lock)(void), void (*unlock_parent)(void),
			void (*unlock_child)(void))
{
	pthread_t thread;
	pid_t child;

	lock();
	child = make();
	if (child) {
		unlock_parent();
		return wait_child(child);
	}
	thread = start_thread(contend, NULL);
	REQUIRE(WAIT_FOR(entered || contender_sleeps()) && !entered);
	unlock_child();
	join_thread(thread);
	_exit(!cloner_reported);
}

TEST(the_thread_that_made_a_child_keeps_its_lock_and_its_events)
{
	GC_INIT();
	cloner = pthread_self();
	GC_set_on_thread_event(note_thread);
	EXPECT_EQ(0, clone_locked(_Fork, GC_alloc_lock, GC_alloc_unlock, GC_alloc_unlock));
	EXPECT_EQ(0, clone_locked(by_clone, GC_alloc_lock, GC_alloc_unlock, GC_alloc_unlock));
	EXPECT_EQ(0, clone_locked(_Fork, GC_atfork_prepare, GC_atfork_parent, GC_atfork_child));
}

TEST_HARNESS_MAIN
