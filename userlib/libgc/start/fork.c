// SPDX-License-Identifier: MIT
/*
 * Forking. The handlers run in fork(), and the program may call them itself around a
 * fork that runs none. Where both happen, the first call of each acts.
 */
#include "start.h"

static __thread __static_tls bool prepared;

void lgc_fork_prepare(void)
{
	if (!prepared)
		lgc_lock_for_program();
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

static void forget_other_threads(void)
{
	lgc_lock_fork_child();
	lgc_mark_fork_child();
	lgc_members_fork_child();
}

static void enter_child(enum gcl_birth birth)
{
	if (!prepared)
		return;
	prepared = false;
	gcl_fork_child(birth);
	lgc_unlock();
}

void GC_atfork_child(void)
{
	enter_child(GCL_BORN_ANNOUNCED);
}

static void after_fork(void)
{
	enter_child(GCL_BORN_OF_FORK);
}

/* Call this after gcl_setup(), so that fork() takes our lock before the library's. */
int lgc_fork_init(void)
{
	gcl_fork_on_child(forget_other_threads);
	return -pthread_atfork(lgc_fork_prepare, GC_atfork_parent, after_fork);
}
