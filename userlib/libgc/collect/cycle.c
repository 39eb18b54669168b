// SPDX-License-Identifier: MIT
/*
 * A collection, as the program sees it: the end of a cycle, with every callback
 * at the point where libgc has it. The kernel is asked to halt only at the steps
 * where there is something to call, so without callbacks this is one request.
 */
#include <signal.h>
#include <sys/single_threaded.h>

#include "collect.h"

/* These tell the program that a collection is coming, so it cannot be put off after. */
#define ANNOUNCING (LGC_HOOK_START | LGC_HOOK_EVENT | LGC_HOOK_TOGGLE)
#define WATCHING (LGC_HOOK_EVENT | LGC_HOOK_THREAD)
#define RECLAIMING (LGC_HOOK_AWAIT | LGC_HOOK_TOGGLE | LGC_HOOK_DISCLAIM)

/* Its thread's own, so that a child does not inherit another thread's collection. */
static __thread __static_tls bool running;

/* Written under the allocation lock. */
static uint64_t attempts;
static lgc_object_fn await_proc;

LGC_HOOK_ACCESSORS(await_finalize_proc, await_proc, LGC_HOOK_AWAIT)

/* Whether the caller is in a callback of a collection. */
bool lgc_cycle_running(void)
{
	return running;
}

/* Changes whenever anyone has ended a cycle, or has tried to. */
uint64_t lgc_cycle_epoch(void)
{
	return READ_ONCE(attempts) + READ_ONCE(gcheap_status_page->cycles_marked);
}

static void announce(void)
{
	lgc_void_fn start;

	lgc_events_send(GC_EVENT_START);
	start = GC_get_start_callback();
	if (start)
		start();
	lgc_roots_prepare();
	lgc_toggles_review();
	lgc_events_send(GC_EVENT_PRE_STOP_WORLD);
}

static void report_stopped(void)
{
	lgc_members_report(GC_EVENT_THREAD_SUSPENDED);
	lgc_events_send(GC_EVENT_POST_STOP_WORLD);
	lgc_events_send(GC_EVENT_MARK_START);
}

static void report_resumed(void)
{
	lgc_members_report(GC_EVENT_THREAD_UNSUSPENDED);
	lgc_events_send(GC_EVENT_POST_START_WORLD);
}

/* The last chance to refuse is before the root hook, which may mark without scanning. */
static enum lgc_outcome push_roots(lgc_stop_fn stop, unsigned int flags)
{
	lgc_void_fn hook;

	if (!lgc_mark_reach(GCHEAP_STEP_STOP, flags))
		return LGC_POSTPONED;
	report_stopped();
	if (stop && stop()) {
		lgc_events_send(GC_EVENT_PRE_START_WORLD);
		lgc_mark_cancel();
		report_resumed();
		return LGC_REFUSED;
	}
	hook = lgc_root_hook();
	if (hook)
		hook();
	lgc_toggles_push();
	return LGC_COLLECTED;
}

static void report_marked(unsigned long gc_no)
{
	lgc_mark_reach(GCHEAP_STEP_MARK, 0);
	lgc_events_count(gc_no);
	lgc_events_send(GC_EVENT_MARK_END);
	lgc_events_send(GC_EVENT_PRE_START_WORLD);
	lgc_mark_reach(GCHEAP_STEP_RESUME, 0);
	report_resumed();
	lgc_events_send(GC_EVENT_RECLAIM_START);
}

static void report_chosen(void *object, const struct gcheap_query *found, void *unused)
{
	if (await_proc)
		await_proc(object);
}

static void reclaim(unsigned long gc_no)
{
	lgc_events_count(gc_no);
	if (await_proc)
		lgc_walk(GCHEAP_WALK_CHOSEN, GCHEAP_LAYOUT_ANY, report_chosen, NULL);
	lgc_toggles_prune();
	lgc_disclaim_run();
}

/*
 * Another thread can assign a root hook at any moment, but its roots cannot count
 * on a collection that has begun. All else changes only under the lock.
 */
static enum lgc_outcome run(lgc_stop_fn stop, unsigned int flags)
{
	unsigned long gc_no = GC_get_gc_no() + 1;
	unsigned int hooks;

	if (stop && stop())
		return LGC_REFUSED;
	if (lgc_hooks & ANNOUNCING)
		flags &= ~GCHEAP_STEP_TRY;
	announce();

	hooks = lgc_hooks;
	if (stop || lgc_root_hook() || hooks & (WATCHING | LGC_HOOK_TOGGLE)) {
		enum lgc_outcome outcome = push_roots(stop, flags);

		if (outcome != LGC_COLLECTED)
			return outcome;
	}
	if (hooks & LGC_HOOK_PROTECT) {
		if (!lgc_mark_reach(GCHEAP_STEP_MARK, flags))
			return LGC_POSTPONED;
		lgc_disclaim_protect();
	}
	if (hooks & WATCHING)
		report_marked(gc_no);
	if (lgc_hooks & RECLAIMING) {
		if (!lgc_mark_reach(GCHEAP_STEP_FINALIZE, flags))
			return LGC_POSTPONED;
		reclaim(gc_no);
	}
	if (!lgc_mark_reach(GCHEAP_STEP_END, flags))
		return LGC_POSTPONED;
	lgc_events_count(gc_no);
	lgc_events_send(GC_EVENT_RECLAIM_END);
	lgc_events_send(GC_EVENT_END);
	return LGC_COLLECTED;
}

/*
 * Threads that are held for us cannot join a job-control stop. If we stopped between
 * two steps, the shell would never hear of it. Returns whether @saved is to be restored.
 */
static bool put_off_job_control(sigset_t *saved)
{
	sigset_t stops;

	if (__libc_single_threaded)
		return false;
	sigemptyset(&stops);
	sigaddset(&stops, SIGTSTP);
	sigaddset(&stops, SIGTTIN);
	sigaddset(&stops, SIGTTOU);
	return !pthread_sigmask(SIG_BLOCK, &stops, saved);
}

/**
 * lgc_cycle_run() - Run one collection, under the allocation lock
 * @stop: The function that may refuse it, or NULL.
 * @flags: GCHEAP_STEP_FRESH, GCHEAP_STEP_TRY or 0.
 *
 * Return: what came of it. A collection inside another is refused.
 */
enum lgc_outcome lgc_cycle_run(lgc_stop_fn stop, unsigned int flags)
{
	enum lgc_outcome outcome;
	int cancel_state;
	sigset_t mask;
	bool masked;

	if (running || READ_ONCE(GC_dont_gc))
		return LGC_REFUSED;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	masked = put_off_job_control(&mask);
	running = true;
	outcome = run(stop, flags);
	running = false;
	WRITE_ONCE(attempts, attempts + 1);
	if (masked)
		pthread_sigmask(SIG_SETMASK, &mask, NULL);
	pthread_setcancelstate(cancel_state, NULL);
	return outcome;
}
