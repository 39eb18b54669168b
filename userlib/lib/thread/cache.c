// SPDX-License-Identifier: MIT
/*
 * The life of a thread's cache, from its first use to the thread's exit, and the
 * emptying of its log of stores.
 */
#include <pthread.h>
#include <stdlib.h>

#include "thread.h"

/* Every run is empty and the log is full, so the inline paths never write it. */
static const struct gcheap_cache no_cache;

#define NO_CACHE ((struct gcheap_cache *)&no_cache)

/* Likewise, but a thread that has this one may have a table, and write zeros to it. */
static struct gcheap_cache revoked_cache;

__thread __static_tls struct gcheap_cache *gcheap_thread_cache = NO_CACHE;
__thread __static_tls char *gcl_tiny_next;

/* Written under GCL_LOCK_SETUP. */
static pthread_key_t exit_key;

/* Stop filling the thread's tiny block, so that only its objects keep it alive. */
void gcl_tiny_forget(void)
{
	if (gcl_tiny_next)
		gcheap_store(&gcl_tiny_next, NULL);
}

static void forget_cache(void)
{
	gcl_tiny_forget();
	gcl_table_forget();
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
	gcl_request(GCHEAP_IOC_CACHE_DESTROY, NULL);
}

/* The cloner's cache was its parent's, but it may be using the table. */
void gcl_cache_revoke(void)
{
	struct gcheap_cache **cache = gcl_cloner_variable(&gcheap_thread_cache);

	if (cache && __atomic_load_n(cache, __ATOMIC_RELAXED) != NO_CACHE)
		__atomic_store_n(cache, &revoked_cache, __ATOMIC_SEQ_CST);
}

/*
 * A child that ran no handler for fork() has inherited a cache, whose limits are zero once
 * it has a heap. Returns whether the thread had such a one, and has now dropped it.
 */
bool gcl_cache_drop_revoked(void)
{
	if (likely(gcheap_thread_cache->log_limit) || gcheap_thread_cache == NO_CACHE)
		return false;
	forget_cache();
	return true;
}

/* Called with the setup lock held, once for each attempt. */
int gcl_cache_init(void)
{
	static bool have_key;
	int err = have_key ? 0 : -pthread_key_create(&exit_key, thread_exit);

	have_key = !err;
	return err;
}

/* Give the calling thread a cache, unless it has one. The heap must be set up. */
int gcl_cache_create(void)
{
	struct gcheap_cache_create create = {};
	int saved_errno, err;

	if (gcheap_thread_cache != NO_CACHE)
		return 0;

	saved_errno = errno;
	err = -pthread_setspecific(exit_key, &exit_key);
	errno = saved_errno;
	if (!err)
		err = gcl_request(GCHEAP_IOC_CACHE_CREATE, &create);
	if (!err)
		gcheap_thread_cache = (struct gcheap_cache *)(uintptr_t)create.address;
	return err;
}

void *gcheap_log_slow(void *old_value, void *new_value)
{
	struct gcheap_flush flush = { .extra = { (uintptr_t)old_value, (uintptr_t)new_value } };
	int err;

	if (!gcl_heap_size)
		return old_value;
	/* Without a cache, each store comes here: slow, but correct. */
	gcl_cache_create();
	err = gcl_request(GCHEAP_IOC_FLUSH, &flush);
	if (err) {
		/* To carry on would be to let the collector free a live object. */
		gcl_warn("cannot log a pointer store: %s", gcl_error_text(err));
		abort();
	}
	gcl_wipe(&flush, sizeof(flush));
	return old_value;
}

void gcl_cache_fork_child(void)
{
	forget_cache();
}
