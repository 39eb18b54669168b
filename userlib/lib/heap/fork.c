// SPDX-License-Identifier: MIT
/*
 * fork(). Every lock is held across it, and the child adopts its copy of the
 * heap and forgets the state that belongs to its parent's threads.
 *
 * Each handler may be called more than once for one fork; the first call acts.
 */
#include <pthread.h>

#include "../internal.h"

void gcl_fork_prepare(void)
{
	gcl_lock_all();
	gcl_threads_fork_prepare();
}

void gcl_fork_parent(void)
{
	if (gcl_locked_all())
		gcl_unlock_all();
}

void gcl_fork_child(void)
{
	if (!gcl_locked_all())
		return;
	gcl_service_fork_child();
	gcl_setup_fork_child();
	gcl_unlock_all();
	gcl_barrier_fork_child();
	gcl_cache_fork_child();
}

int gcl_fork_init(void)
{
	return -pthread_atfork(gcl_fork_prepare, gcl_fork_parent, gcl_fork_child);
}
