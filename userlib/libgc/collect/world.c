// SPDX-License-Identifier: MIT
/*
 * Stopping threads for the program, and telling it which threads are stopped.
 */
#include <time.h>

#include "../dropin.h"

#define MAX_THREADS GCHEAP_MAX_CACHES
/* The ID of a thread's CPU clock is the complement of the thread's, above this many bits. */
#define CLOCK_TYPE_BITS 3

/* The threads that have used the heap, with 0 in a free place. No lock covers these. */
static pthread_t *members;
static unsigned int nr_places;
static pthread_key_t exit_key;
static __thread __static_tls bool joined;

/* Under the allocation lock. */
static lgc_thread_event_fn thread_callback;
static struct lgc_list suspended, reported;
/* Counts resumptions, for threads that have suspended themselves. */
static int resumptions;

LGC_HOOK_ACCESSORS(on_thread_event, thread_callback, LGC_HOOK_THREAD)

/* Make the caller one of the threads that events are reported for. */
void lgc_world_join(void)
{
	if (likely(joined))
		return;
	joined = true;
	for (unsigned int i = 0; i < MAX_THREADS; i++) {
		unsigned int count = i;
		pthread_t none = 0;

		__atomic_compare_exchange_n(&nr_places, &count, i + 1, false, __ATOMIC_RELAXED,
					    __ATOMIC_RELAXED);
		if (READ_ONCE(members[i]) ||
		    !__atomic_compare_exchange_n(&members[i], &none, pthread_self(), false,
						 __ATOMIC_RELAXED, __ATOMIC_RELAXED))
			continue;
		if (pthread_setspecific(exit_key, &members[i]))
			WRITE_ONCE(members[i], 0);
		return;
	}
}

static void leave(void *place)
{
	WRITE_ONCE(*(pthread_t *)place, 0);
}

void lgc_world_fork_child(void)
{
	for (unsigned int i = 0; i < nr_places; i++) {
		if (members[i] != pthread_self())
			members[i] = 0;
	}
	suspended.count = 0;
	lgc_lock_expect_suspended(false);
}

int lgc_world_init(void)
{
	int err;

	members = lgc_scratch_map(MAX_THREADS * sizeof(*members));
	err = members ? pthread_key_create(&exit_key, leave) : ENOMEM;
	if (!err)
		lgc_world_join();
	return -err;
}

static void note_stopped(void)
{
	reported.count = 0;
	for (unsigned int i = 0; i < READ_ONCE(nr_places); i++) {
		pthread_t thread = READ_ONCE(members[i]);

		if (thread && thread != pthread_self() && !lgc_list_find(&suspended, thread))
			lgc_require(lgc_list_add(&reported, thread) ? 0 : -ENOMEM, "list threads");
	}
}

/* The world has been stopped, or started. Both events name the same threads. */
void lgc_world_report(unsigned int event)
{
	if (thread_callback && event == GC_EVENT_THREAD_SUSPENDED)
		note_stopped();
	for (size_t i = 0; thread_callback && i < reported.count; i++)
		thread_callback(event, (void *)reported.items[i]);
	if (event == GC_EVENT_THREAD_UNSUSPENDED)
		reported.count = 0;
}

/* A thread is not stopped with the one lock of ../lib that allocation needs. */
static int request(pid_t id, unsigned int flags)
{
	struct gcheap_suspend suspend = { .thread = id, .flags = flags };
	bool guarded = !flags && !lgc_mark_stopped();
	int err;

	if (guarded)
		gcl_lock(GCL_LOCK_RUNS);
	do {
		err = gcl_ioctl(GCHEAP_IOC_SUSPEND, &suspend);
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
	lgc_world_report(GC_EVENT_THREAD_SUSPENDED);
}

void GC_start_world_external(void)
{
	if (!lgc_locked())
		lgc_fatal("%s: this thread has not stopped the world", __func__);
	lgc_require(request(0, GCHEAP_SUSPEND_RESUME), "start the world");
	lgc_world_report(GC_EVENT_THREAD_UNSUSPENDED);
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
	while (lgc_list_find(&suspended, pthread_self())) {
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
	if (!lgc_list_find(&suspended, thread)) {
		lgc_require(lgc_list_add(&suspended, thread) ? 0 : -ENOMEM, "suspend a thread");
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
	if (lgc_list_remove(&suspended, thread)) {
		request_for(thread, GCHEAP_SUSPEND_RESUME);
		lgc_lock_expect_suspended(suspended.count);
		WRITE_ONCE(resumptions, (unsigned int)resumptions + 1);
		lgc_wake_all(&resumptions);
	}
	lgc_unlock();
}

int GC_is_thread_suspended(pthread_t thread)
{
	bool found;

	lgc_lock();
	found = lgc_list_find(&suspended, thread);
	lgc_unlock();
	return found;
}
