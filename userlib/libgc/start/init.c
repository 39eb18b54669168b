// SPDX-License-Identifier: MIT
/*
 * Starting up, which GC_init() or the first call that needs the heap does.
 */
#include <stdlib.h>
#include <unistd.h>

#include "start.h"

/* The release of libgc whose interface this is: 8.2.2. */
#define VERSION (8 << 16 | 2 << 8 | 2)

static void start(void)
{
	/* The reason has been printed, and GC_init() has no way to fail. */
	if (gcl_setup()) {
		gcl_warn("libgc.so.1 cannot run without a heap");
		_exit(EXIT_FAILURE);
	}
	lgc_require(gcl_set(GCHEAP_SET_SAFEPOINTS, 1), "set safepoints");
	lgc_require(gcl_set(GCHEAP_SET_STEPS, 1) ?: lgc_events_guard(),
		    "take over the ending of cycles (is the module older than the library?)");
	lgc_lock_publish();
	lgc_require(lgc_mark_init() ?: lgc_members_init(), "prepare for collections");
	lgc_require(lgc_fork_init() ?: lgc_free_init(), "prepare for threads");
	lgc_pages_init();
	lgc_threads_init();
	GC_least_plausible_heap_addr = gcheap_status_page;
	GC_greatest_plausible_heap_addr = (char *)gcheap_status_page + gcl_heap_size;
	lgc_environment_apply();
	__atomic_store_n(&lgc_ready, true, __ATOMIC_RELEASE);
}

void GC_init(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	int saved_errno = errno;

	pthread_once(&once, start);
	lgc_settings_sync();
	errno = saved_errno;
}

void GC_atfork_prepare(void)
{
	lgc_init();
	lgc_fork_prepare();
}

int GC_is_init_called(void)
{
	return READ_ONCE(lgc_ready);
}

unsigned int GC_get_version(void)
{
	return VERSION;
}

int GC_gcheap_request(unsigned long request, void *argument)
{
	lgc_init();
	return gcheap_request(request, argument);
}
