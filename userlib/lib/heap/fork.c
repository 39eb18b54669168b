// SPDX-License-Identifier: MIT
/*
 * fork(). Every lock is held across it, and the child adopts its copy of the
 * heap and forgets the state that belongs to its parent's threads.
 *
 * Each handler may be called more than once for one fork; the first call acts.
 *
 * A child that has not run the last handler catches up when it first needs the heap. By
 * then it is in the middle of a call, and its parent's threads may have left locks taken.
 */
#include <pthread.h>

#include "heap.h"

/* Under every lock: a fork is under way, and its child has yet to adopt the heap. */
static bool expected;
static void (*child_above)(void);

void gcl_fork_prepare(void)
{
	gcl_lock_all();
	expected = true;
	gcl_threads_fork_prepare();
	gcl_engine_fork_prepare();
}

void gcl_fork_parent(void)
{
	if (!gcl_locked_all())
		return;
	expected = false;
	gcl_engine_fork_parent();
	gcl_unlock_all();
}

/*
 * If the child cannot have its copy, setup stays done, so that requests fail: a
 * new, empty heap would put other objects behind the pointers that it holds.
 */
static void take_over(enum gcl_birth birth)
{
	int err;

	if (birth == GCL_BORN_UNANNOUNCED)
		gcl_cache_revoke();
	else if (!expected)
		return;
	if (!gcl_lock_fork_child(expected))
		gcl_threads_find_main();
	expected = false;
	gcl_table_disown_all();
	gcl_service_fork_child();
	gcl_barrier_fork_child();
	err = gcl_heap_size ? gcl_engine_adopt(birth) ?: gcl_threads_fork_child() : 0;
	if (err) {
		gcl_warn("the child of fork() has no heap: %s", gcl_error_text(err));
		gcl_mapping_forget();
	}
	if (child_above)
		child_above();
}

void gcl_fork_child(enum gcl_birth birth)
{
	if (!gcl_locked_all())
		return;
	gcl_child_enter(birth);
	gcl_unlock_all();
	gcl_cache_fork_child();
}

static void after_fork(void)
{
	gcl_fork_child(GCL_BORN_OF_FORK);
}

/* Every child calls @handler once it has its heap, in whichever thread adopts that. */
void gcl_fork_on_child(void (*handler)(void))
{
	child_above = handler;
}

int gcl_fork_init(void)
{
	return gcl_child_init(take_over) ?:
		       -pthread_atfork(gcl_fork_prepare, gcl_fork_parent, after_fork);
}
