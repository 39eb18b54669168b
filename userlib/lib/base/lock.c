// SPDX-License-Identifier: MIT
/*
 * The library's locks. A thread that is about to fork holds them all, and may
 * still use the heap meanwhile.
 */
#include <pthread.h>

#include "base.h"

static pthread_mutex_t locks[GCL_LOCKS] = { [0 ... GCL_LOCKS - 1] = PTHREAD_MUTEX_INITIALIZER };
static __thread __static_tls bool holds_all;

void gcl_lock(enum gcl_lock_id id)
{
	gcl_child_check();
	if (!holds_all)
		pthread_mutex_lock(&locks[id]);
}

void gcl_unlock(enum gcl_lock_id id)
{
	if (!holds_all)
		pthread_mutex_unlock(&locks[id]);
}

/* Does nothing if the caller holds them all already. */
void gcl_lock_all(void)
{
	for (int id = 0; id < GCL_LOCKS; id++)
		gcl_lock(id);
	holds_all = true;
}

void gcl_unlock_all(void)
{
	holds_all = false;
	for (int id = GCL_LOCKS; id--;)
		gcl_unlock(id);
}

bool gcl_locked_all(void)
{
	return holds_all;
}

/*
 * In a child. Unless the cloner holds all the locks, any holders have stayed behind.
 * Returns whether it does, which is @presume_held if there is no telling.
 */
bool gcl_lock_fork_child(bool presume_held)
{
	const bool *held = gcl_cloner_variable(&holds_all);

	if (held ? *held : presume_held)
		return true;
	for (int id = 0; id < GCL_LOCKS; id++)
		pthread_mutex_init(&locks[id], NULL);
	return false;
}
