// SPDX-License-Identifier: MIT
/*
 * Stopping threads for the program.
 */
#include <time.h>

#include "collect.h"

/* The ID of a thread's CPU clock is the complement of the thread's, above this many bits. */
#define CLOCK_TYPE_BITS 3

/* Counts resumptions, for threads that have suspended themselves. Under the allocation lock. */
static int resumptions;

/* A thread is not stopped with the one lock of libgcheap that allocation needs. */
static int request(pid_t id, unsigned int flags)
{
	struct gcheap_suspend suspend = { .thread = id, .flags = flags };
	bool guarded = !flags && !lgc_mark_stopped();
	int err;

	if (guarded)
		gcl_lock(GCL_LOCK_RUNS);
	do {
		err = gcl_request(GCHEAP_IOC_SUSPEND, &suspend);
	} while (err == -EINTR);
	if (guarded)
		gcl_unlock(GCL_LOCK_RUNS);
	return err;
}

void GC_stop_world_external(void)
{
	lgc_init();
	lgc_lock();
	lgc_require(request(0, 0), "stop the world");
	lgc_members_report(GC_EVENT_THREAD_SUSPENDED);
}

void GC_start_world_external(void)
{
	if (!lgc_locked())
		lgc_fatal("%s: this thread has not stopped the world", __func__);
	lgc_require(request(0, GCHEAP_SUSPEND_RESUME), "start the world");
	lgc_members_report(GC_EVENT_THREAD_UNSUSPENDED);
	lgc_unlock();
}

/* A thread that has finished runs no code either way. */
static void request_for(pthread_t thread, unsigned int flags)
{
	clockid_t clock;
	int err;

	if (pthread_getcpuclockid(thread, &clock))
		return;
	err = request(~(clock >> CLOCK_TYPE_BITS), flags);
	lgc_require(err == -ESRCH ? 0 : err, "suspend or resume a thread");
}

/* The kernel could not be asked with the lock held, nor safely once it is dropped. */
static void suspend_self(void)
{
	while (lgc_list_find(&lgc_suspended, pthread_self())) {
		int seen = resumptions;

		lgc_unlock();
		lgc_wait(&resumptions, seen);
		lgc_lock();
	}
}

void GC_suspend_thread(pthread_t thread)
{
	lgc_init();
	lgc_lock();
	if (!lgc_list_find(&lgc_suspended, thread)) {
		lgc_require(lgc_list_add(&lgc_suspended, thread) ? 0 : -ENOMEM, "suspend a thread");
		lgc_lock_expect_suspended(true);
		if (thread == pthread_self())
			suspend_self();
		else
			request_for(thread, 0);
	}
	lgc_unlock();
}

void GC_resume_thread(pthread_t thread)
{
	lgc_lock();
	if (lgc_list_remove(&lgc_suspended, thread)) {
		request_for(thread, GCHEAP_SUSPEND_RESUME);
		lgc_lock_expect_suspended(lgc_suspended.count);
		WRITE_ONCE(resumptions, (unsigned int)resumptions + 1);
		lgc_wake_all(&resumptions);
	}
	lgc_unlock();
}

int GC_is_thread_suspended(pthread_t thread)
{
	bool found;

	lgc_lock();
	found = lgc_list_find(&lgc_suspended, thread);
	lgc_unlock();
	return found;
}
