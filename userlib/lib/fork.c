// SPDX-License-Identifier: MIT
/*
 * fork(). Every lock is held across it, and the child adopts its copy of the
 * heap and forgets the state that belongs to its parent's threads.
 *
 * Each handler may be called more than once for one fork; the first call acts.
 */
#include <pthread.h>

#include "internal.h"

void gch_fork_prepare(void)
{
	gch_lock_all();
	gch_threads_fork_prepare();
}

void gch_fork_parent(void)
{
	if (gch_locked_all())
		gch_unlock_all();
}

void gch_fork_child(void)
{
	if (!gch_locked_all())
		return;
	gch_service_fork_child();
	gch_setup_fork_child();
	gch_unlock_all();
	gch_barrier_fork_child();
	gch_cache_fork_child();
}

int gch_fork_init(void)
{
	return -pthread_atfork(gch_fork_prepare, gch_fork_parent, gch_fork_child);
}
