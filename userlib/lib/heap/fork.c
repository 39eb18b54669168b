// SPDX-License-Identifier: MIT
/*
 * fork(). Every lock is held across it, and the child adopts its copy of the
 * heap and forgets the state that belongs to its parent's threads.
 *
 * Each handler may be called more than once for one fork; the first call acts.
 */
#include <pthread.h>

#include "heap.h"

void gcl_fork_prepare(void)
{
	gcl_lock_all();
	gcl_threads_fork_prepare();
	gcl_engine_fork_prepare();
}

void gcl_fork_parent(void)
{
	if (!gcl_locked_all())
		return;
	gcl_engine_fork_parent();
	gcl_unlock_all();
}

/*
 * If the child cannot have its copy, setup stays done, so that requests fail: a
 * new, empty heap would put other objects behind the pointers that it holds.
 */
static void adopt_heap(void)
{
	int saved_errno = errno;
	int err = gcl_heap_size ? gcl_engine_adopt() ?: gcl_threads_fork_child() : 0;

	if (err) {
		gcl_warn("the child of fork() has no heap: %s", gcl_error_text(err));
		gcl_mapping_forget();
	}
	errno = saved_errno;
}

void gcl_fork_child(void)
{
	if (!gcl_locked_all())
		return;
	gcl_service_fork_child();
	adopt_heap();
	gcl_unlock_all();
	gcl_barrier_fork_child();
	gcl_cache_fork_child();
}

int gcl_fork_init(void)
{
	return -pthread_atfork(gcl_fork_prepare, gcl_fork_parent, gcl_fork_child);
}
