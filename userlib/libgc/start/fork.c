// SPDX-License-Identifier: MIT
/*
 * Forking. The handlers run in fork(), and the program calls them itself around a
 * fork that runs none. Where both happen, the first call of each acts.
 */
#include "start.h"

static __thread __static_tls bool prepared;

void lgc_fork_prepare(void)
{
	if (!prepared)
		lgc_lock();
	prepared = true;
	gcl_fork_prepare();
}

void GC_atfork_parent(void)
{
	if (!prepared)
		return;
	prepared = false;
	gcl_fork_parent();
	lgc_unlock();
}

void GC_atfork_child(void)
{
	if (!prepared)
		return;
	prepared = false;
	gcl_fork_child();
	lgc_lock_publish();
	lgc_mark_fork_child();
	lgc_members_fork_child();
	lgc_unlock();
}

/* Call this after gcl_setup(), so that fork() takes our lock before the library's. */
int lgc_fork_init(void)
{
	return -pthread_atfork(lgc_fork_prepare, GC_atfork_parent, GC_atfork_child);
}
