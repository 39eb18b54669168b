// SPDX-License-Identifier: MIT
/*
 * The library's locks. A thread that is about to fork holds them all, and may
 * still use the heap meanwhile.
 */
#include <pthread.h>

#include "internal.h"

static pthread_mutex_t locks[GCH_LOCKS] = { [0 ... GCH_LOCKS - 1] = PTHREAD_MUTEX_INITIALIZER };
static __thread __static_tls bool holds_all;

void gch_lock(enum gch_lock_id id)
{
	if (!holds_all)
		pthread_mutex_lock(&locks[id]);
}

void gch_unlock(enum gch_lock_id id)
{
	if (!holds_all)
		pthread_mutex_unlock(&locks[id]);
}

/* Does nothing if the caller holds them all already. */
void gch_lock_all(void)
{
	for (int id = 0; id < GCH_LOCKS; id++)
		gch_lock(id);
	holds_all = true;
}

void gch_unlock_all(void)
{
	holds_all = false;
	for (int id = GCH_LOCKS; id--;)
		gch_unlock(id);
}

bool gch_locked_all(void)
{
	return holds_all;
}
