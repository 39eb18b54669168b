// SPDX-License-Identifier: MIT
/*
 * fork(). Every lock is held across it, and the child adopts its copy of the
 * heap and forgets the state that belongs to its parent's threads.
 */
#include <pthread.h>

#include "internal.h"

static void prepare(void)
{
	gch_setup_fork_prepare();
	gch_service_fork_prepare();
	gch_trace_fork_prepare();
	gch_run_fork_prepare();
}

static void parent(void)
{
	gch_run_fork_done();
	gch_trace_fork_done();
	gch_service_fork_parent();
	gch_setup_fork_parent();
}

static void child(void)
{
	gch_run_fork_done();
	gch_trace_fork_done();
	gch_service_fork_child();
	gch_setup_fork_child();
	gch_barrier_fork_child();
	gch_cache_fork_child();
}

int gch_fork_init(void)
{
	return -pthread_atfork(prepare, parent, child);
}
