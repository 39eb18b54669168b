// SPDX-License-Identifier: MIT
/*
 * The life of a thread's cache, from its first use to the thread's exit.
 */
#include <pthread.h>

#include "../internal.h"

/* Every run is empty and the log is full, so the inline paths never write it. */
static const struct gcheap_cache no_cache;

#define NO_CACHE ((struct gcheap_cache *)&no_cache)

__thread __static_tls struct gcheap_cache *gcheap_thread_cache = NO_CACHE;

static pthread_key_t exit_key;

static void forget_cache(void)
{
	gcl_tiny_forget();
	gcl_run_forget_all();
	gcheap_thread_cache = NO_CACHE;
}

/*
 * A later destructor that allocates gets a new cache, and so sets the key
 * again. If no round of destructors is left, the kernel reaps that cache.
 */
static void thread_exit(void *unused __attribute__((__unused__)))
{
	if (gcheap_thread_cache == NO_CACHE)
		return;
	forget_cache();
	gcl_ioctl(GCHEAP_IOC_CACHE_DESTROY, NULL);
}

/* Called with the setup lock held, once for each attempt. */
int gcl_cache_init(void)
{
	static bool have_key;
	int err = have_key ? 0 : -pthread_key_create(&exit_key, thread_exit);

	have_key = !err;
	return err;
}

/* Give the calling thread a cache, unless it has one. */
int gcl_cache_create(void)
{
	struct gcheap_cache_create create = {};
	int saved_errno, err;

	if (gcheap_thread_cache != NO_CACHE)
		return 0;

	saved_errno = errno;
	err = gcl_setup() ?: -pthread_setspecific(exit_key, &exit_key);
	errno = saved_errno;
	if (!err)
		err = gcl_ioctl(GCHEAP_IOC_CACHE_CREATE, &create);
	if (!err)
		gcheap_thread_cache = (struct gcheap_cache *)(uintptr_t)create.address;
	return err;
}

void gcl_cache_fork_child(void)
{
	forget_cache();
}
