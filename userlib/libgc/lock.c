// SPDX-License-Identifier: MIT
/*
 * The allocation lock. Programs take it to read hidden pointers, so no cycle may
 * end while it is held.
 *
 * libgc does not lock until there is a second thread, so some programs nest the
 * lock, or allocate under it. Both work here.
 */
#include "dropin.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static __thread __static_tls unsigned int depth;

void lgc_lock(void)
{
	if (unlikely(depth++))
		return;
	pthread_mutex_lock(&mutex);
	gch_hold(GCH_HOLDER_LIBGC, true);
}

void lgc_unlock(void)
{
	if (unlikely(--depth))
		return;
	gch_hold(GCH_HOLDER_LIBGC, false);
	pthread_mutex_unlock(&mutex);
}

void GC_alloc_lock(void)
{
	lgc_lock();
}

void GC_alloc_unlock(void)
{
	lgc_unlock();
}

void *GC_call_with_alloc_lock(lgc_call_fn function, void *data)
{
	void *result;

	lgc_lock();
	result = function(data);
	lgc_unlock();
	return result;
}

bool lgc_locked(void)
{
	return depth;
}

/* For the upcall thread, which runs only while the others are stopped. */
void lgc_lock_assume(void)
{
	depth = 1;
}

/* A holder that waits for a cycle has to let it end. */
void lgc_lock_hold(bool hold)
{
	if (unlikely(depth))
		gch_hold(GCH_HOLDER_LIBGC, hold);
}

static void fork_prepare(void)
{
	if (!depth)
		pthread_mutex_lock(&mutex);
}

static void fork_done(void)
{
	if (!depth)
		pthread_mutex_unlock(&mutex);
}

/* Call this after gch_setup(), so that fork() takes our lock before the library's. */
int lgc_lock_init(void)
{
	lgc_lock_hold(true);
	return -pthread_atfork(fork_prepare, fork_done, fork_done);
}
