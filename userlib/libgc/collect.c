// SPDX-License-Identifier: MIT
/*
 * Requests in which a cycle can end, and those that ask for one.
 */
#include "dropin.h"

static int never_stop(void)
{
	return 0;
}

static lgc_stop_fn stop_func = never_stop;
static int force_unmap;

LGC_ACCESSORS(stop_func, stop_func)
LGC_ACCESSORS(force_unmap_on_gcollect, force_unmap)

void lgc_request_begin(void)
{
	if (unlikely(lgc_in_upcall()))
		lgc_fatal("a mark procedure or a root hook tried to allocate or collect");
	lgc_init();
	/* In a child of fork(), no cycle can end until the upcall thread is back. */
	gch_service_revive();
	lgc_settings_sync();
	lgc_lock_hold(false);
}

/* Runs the program's code, which may allocate. */
void lgc_request_end(void)
{
	int saved_errno = errno;

	lgc_lock_hold(true);
	lgc_events_report();
	lgc_finalizers_poll();
	errno = saved_errno;
}

/* Called on a clean stack, so that this frame holds no stale pointer. */
static int collect(unsigned long flags)
{
	int saved_errno = errno;
	bool done = false;

	lgc_init();
	lgc_free_flush();
	if (!GC_is_disabled()) {
		lgc_events_announce();
		lgc_request_begin();
		done = !gch_collect(flags);
		lgc_request_end();
	}
	errno = saved_errno;
	return done;
}

/* A cycle cannot be abandoned, so @stop is asked only before it starts. */
int GC_try_to_collect(lgc_stop_fn stop)
{
	if (stop())
		return 0;
	return gch_call_clean(collect, READ_ONCE(force_unmap) ? GCHEAP_COLLECT_RELEASE : 0);
}

void GC_gcollect(void)
{
	GC_try_to_collect(READ_ONCE(stop_func));
}

void GC_gcollect_and_unmap(void)
{
	gch_call_clean(collect, GCHEAP_COLLECT_RELEASE);
}

/* The kernel's threads do the marking. What is left for the caller is to hear of it. */
int GC_collect_a_little(void)
{
	lgc_request_begin();
	lgc_request_end();
	return 0;
}

static int do_nothing(unsigned long unused)
{
	return 0;
}

void *GC_clear_stack(void *result)
{
	gch_call_clean(do_nothing, 0);
	return result;
}
