// SPDX-License-Identifier: MIT
/*
 * The threads that have used the heap, and telling the program which are stopped.
 */
#include "state.h"

#define MAX_THREADS GCHEAP_MAX_CACHES

/* The threads that have used the heap, with 0 in a free place. No lock covers these. */
static pthread_t *members;
static unsigned int nr_places;
static pthread_key_t exit_key;
static __thread __static_tls bool joined;

/* Under the allocation lock. */
static lgc_thread_event_fn thread_callback;
static struct lgc_list reported;
struct lgc_list lgc_suspended;

LGC_HOOK_ACCESSORS(on_thread_event, thread_callback, LGC_HOOK_THREAD)

/* Make the caller one of the threads that events are reported for. */
void lgc_members_join(void)
{
	if (likely(joined))
		return;
	gcl_child_check();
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

void lgc_members_fork_child(void)
{
	pthread_t cloner = gcl_cloner();

	for (unsigned int i = 0; cloner && i < nr_places; i++) {
		if (members[i] != cloner)
			members[i] = 0;
	}
	lgc_suspended.count = 0;
	lgc_lock_expect_suspended(false);
}

int lgc_members_init(void)
{
	int err;

	members = gcl_scratch_map(MAX_THREADS * sizeof(*members));
	err = members ? pthread_key_create(&exit_key, leave) : ENOMEM;
	if (!err)
		lgc_members_join();
	return -err;
}

static void note_stopped(void)
{
	reported.count = 0;
	for (unsigned int i = 0; i < READ_ONCE(nr_places); i++) {
		pthread_t thread = READ_ONCE(members[i]);

		if (thread && thread != pthread_self() && !lgc_list_find(&lgc_suspended, thread))
			lgc_require(lgc_list_add(&reported, thread) ? 0 : -ENOMEM, "list threads");
	}
}

/* The world has been stopped, or started. Both events name the same threads. */
void lgc_members_report(unsigned int event)
{
	if (thread_callback && event == GC_EVENT_THREAD_SUSPENDED)
		note_stopped();
	for (size_t i = 0; thread_callback && i < reported.count; i++)
		thread_callback(event, (void *)reported.items[i]);
	if (event == GC_EVENT_THREAD_UNSUSPENDED)
		reported.count = 0;
}
