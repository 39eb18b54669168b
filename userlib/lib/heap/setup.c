// SPDX-License-Identifier: MIT
/*
 * Setting up the heap, which the first call that needs it does.
 */
#include <pthread.h>

#include "heap.h"

/* Under GCL_LOCK_SETUP; @done is also read without it. */
static struct {
	bool done;
	size_t reservation;
} setup;

static int fork_init_error;

static int start_heap(size_t size)
{
	void *base;
	int err = gcl_engine_start(gcl_getenv("GCHEAP_ENGINE"), &base, &size);

	if (err)
		return err;
	err = gcl_threads_describe();
	if (err)
		return gcl_engine_abandon(base, size, err);
	gcl_mapping_publish(base, size);
	return 0;
}

static int setup_locked(void)
{
	int err = fork_init_error ?: gcl_cache_init();

	if (err)
		return gcl_device_report("prepare to use", err);
	if (!setup.reservation)
		setup.reservation = gcl_environment_size();
	gcl_arch_init();

	err = start_heap(setup.reservation);
	if (err)
		return err;
	gcl_environment_apply();
	__atomic_store_n(&setup.done, true, __ATOMIC_RELEASE);
	return 0;
}

static void init_fork(void)
{
	fork_init_error = gcl_fork_init();
}

static __noinline int setup_slow(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	int saved_errno = errno;
	int err;

	/* Before the lock is first taken, or a child could inherit it held. */
	pthread_once(&once, init_fork);
	gcl_lock(GCL_LOCK_SETUP);
	err = setup.done ? 0 : setup_locked();
	gcl_unlock(GCL_LOCK_SETUP);
	errno = saved_errno;
	return err;
}

int gcl_setup(void)
{
	return likely(__atomic_load_n(&setup.done, __ATOMIC_ACQUIRE)) ? 0 : setup_slow();
}
