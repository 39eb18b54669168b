// SPDX-License-Identifier: MIT
/*
 * The calls in which a collection happens: allocations that go to the kernel, and
 * those that ask for a collection or for a part of one.
 */
#include <stdlib.h>

#include "collect.h"

/* Collections that one allocation may force, if other threads keep taking what they free. */
#define MAX_RELIEF 8

static int never_stop(void)
{
	return 0;
}

unsigned long GC_max_retries;

static lgc_stop_fn stop_func = never_stop;

LGC_ACCESSORS(max_retries, GC_max_retries)

void GC_set_stop_func(lgc_stop_fn value)
{
	lgc_lock();
	WRITE_ONCE(stop_func, value);
	lgc_hook_set(LGC_HOOK_STOP, value && value != never_stop);
	lgc_unlock();
}

lgc_stop_fn GC_get_stop_func(void)
{
	return READ_ONCE(stop_func);
}

/* Tell the kernel what the program has changed, and the program what an operator has done. */
static void enter(void)
{
	if (unlikely(lgc_mark_stopped()))
		lgc_fatal("a callback tried to allocate or collect with the world stopped");
	lgc_init();
	lgc_members_join();
	lgc_settings_sync();
	if (unlikely(READ_ONCE(GC_gc_no) < GC_get_gc_no())) {
		lgc_lock();
		lgc_events_count(GC_get_gc_no());
		lgc_unlock();
	}
}

struct job {
	lgc_stop_fn stop;
	unsigned int flags;
};

static int run_job(unsigned long argument)
{
	const struct job *job = (const struct job *)argument;

	return lgc_cycle_run(job->stop == never_stop ? NULL : job->stop, job->flags);
}

/* On a clean stack, so that the collection's frames hold no stale pointer. */
static enum lgc_outcome run(lgc_stop_fn stop, unsigned int flags)
{
	struct job job = { stop, flags };

	return gcl_call_clean(run_job, (unsigned long)&job);
}

/* Find all that is dead now, and sweep it with GCHEAP_COLLECT_* @flags. */
static bool collect_fully(lgc_stop_fn stop, unsigned int flags)
{
	uint64_t cycle;
	bool done;

	lgc_free_flush();
	lgc_lock();
	done = run(stop, GCHEAP_STEP_FRESH) == LGC_COLLECTED;
	cycle = lgc_mark_cycle();
	lgc_unlock();
	if (done && cycle)
		gcl_collect_cycle(cycle, flags);
	return done;
}

static void end_cycle(struct lgc_request *request)
{
	enum lgc_outcome outcome = LGC_REFUSED;

	/* Callbacks that allocate could make each collection call for the next. */
	if (!(request->collected && request->collected == GC_get_gc_no()) && !lgc_pace_too_soon())
		outcome = run(stop_func, GCHEAP_STEP_TRY);
	if (outcome == LGC_COLLECTED)
		request->collected = GC_get_gc_no();
	else if (outcome == LGC_REFUSED && GC_is_disabled())
		lgc_settings_sync();
	else if (outcome == LGC_REFUSED)
		lgc_mark_cancel();
}

/* Collect sooner than the kernel would, if the program counts on that. */
static void keep_pace(void)
{
	uint64_t epoch = lgc_cycle_epoch();
	enum lgc_urge urge = lgc_pace_urge();

	if (urge == LGC_URGE_START) {
		gcl_collect_cycle(0, GCHEAP_COLLECT_NOWAIT);
	} else if (urge == LGC_URGE_COLLECT) {
		lgc_lock();
		if (lgc_cycle_epoch() == epoch)
			run(stop_func, GCHEAP_STEP_FRESH);
		lgc_unlock();
	}
}

static uint64_t freed_bytes(void)
{
	struct gcheap_stats stats = {};

	gcl_request(GCHEAP_IOC_STATS, &stats);
	return stats.freed_bytes;
}

/* There is no memory for a request. Returns whether to try it again. */
static bool relieve(struct lgc_request *request)
{
	unsigned long round = request->shortages++, automatic = !READ_ONCE(lgc_manual);
	uint64_t before;

	if (request->size >= gcl_heap_size || GC_is_disabled())
		return false;
	if (!automatic || (round && !(request->progress && round < MAX_RELIEF))) {
		if (round - automatic >= READ_ONCE(GC_max_retries))
			return false;
		lgc_warn("gcheap: out of memory for an object of %lu bytes; collecting again\n",
			 request->size);
	}
	before = freed_bytes();
	if (!collect_fully(NULL, GCHEAP_COLLECT_RELEASE))
		return false;
	request->progress = freed_bytes() - before >= request->size;
	/* What they leave behind dies in the next collection. */
	if (lgc_finalizers_poll(true))
		request->progress = true;
	return true;
}

/* Runs the program's code, which may allocate, and may change settings. */
static void prepare_attempt(struct lgc_request *request)
{
	if (lgc_finalizers_poll(false))
		lgc_settings_sync();
	request->epoch = lgc_cycle_epoch();
}

void lgc_request_begin(struct lgc_request *request)
{
	request->saved_errno = errno;
	enter();
	keep_pace();
	prepare_attempt(request);
}

/* The request has failed, and errno says why. Returns whether to try it again. */
bool lgc_request_retry(struct lgc_request *request)
{
	if (errno == EAGAIN) {
		/* The kernel wants its cycle ended, unless someone has seen to that meanwhile. */
		lgc_lock();
		if (lgc_cycle_epoch() == request->epoch)
			end_cycle(request);
		lgc_unlock();
	} else if (!relieve(request)) {
		errno = ENOMEM;
		return false;
	}
	prepare_attempt(request);
	return true;
}

/* The kernel has handed over @bytes. */
void lgc_request_end(const struct lgc_request *request, size_t bytes)
{
	GC_incr_bytes_allocd(bytes);
	lgc_stats_report_growth();
	errno = request->saved_errno;
}

static int collect(lgc_stop_fn stop, bool release)
{
	int saved_errno = errno;
	bool done;

	enter();
	lgc_finalizers_poll(false);
	done = collect_fully(stop, release ? GCHEAP_COLLECT_RELEASE : 0);
	if (done)
		lgc_finalizers_poll(false);
	errno = saved_errno;
	return done;
}

static int collect_unless(unsigned long stop)
{
	return collect((lgc_stop_fn)stop, GC_get_force_unmap_on_gcollect());
}

static int collect_and_unmap(unsigned long unused)
{
	return collect(NULL, true);
}

/* These end in tail calls: a frame above the clean stack could hold a stale pointer. */

int GC_try_to_collect(lgc_stop_fn stop)
{
	return gcl_call_clean(collect_unless, (unsigned long)stop);
}

void GC_gcollect(void)
{
	GC_try_to_collect(READ_ONCE(stop_func));
}

void GC_gcollect_and_unmap(void)
{
	gcl_call_clean(collect_and_unmap, 0);
}

/* As in libgc, the incremental calls ask no stop function and run no finalizer. */
int GC_collect_a_little(void)
{
	int saved_errno = errno, err = -ENOENT;

	enter();
	lgc_lock();
	if (!GC_is_disabled() && !lgc_cycle_running())
		err = lgc_mark_help();
	if (err == -EAGAIN && run(NULL, GCHEAP_STEP_TRY) == LGC_POSTPONED)
		err = 0;
	lgc_unlock();
	errno = saved_errno;
	return !err;
}

/* Without a time limit libgc finishes at once, and no later allocation has to. */
void GC_start_incremental_collection(void)
{
	int saved_errno = errno;

	if (!GC_is_incremental_mode())
		return;
	enter();
	if (READ_ONCE(GC_time_limit) == GC_TIME_UNLIMITED)
		collect_fully(NULL, 0);
	else if (READ_ONCE(gcheap_status_page->phase) == GCHEAP_PHASE_IDLE)
		gcl_collect_cycle(0, GCHEAP_COLLECT_NOWAIT);
	errno = saved_errno;
}

void GC_enable_incremental(void)
{
	GC_init();
	if (!secure_getenv("GC_DISABLE_INCREMENTAL"))
		WRITE_ONCE(lgc_incremental, true);
}

static int do_nothing(unsigned long unused)
{
	return 0;
}

void *GC_clear_stack(void *result)
{
	gcl_call_clean(do_nothing, 0);
	return result;
}
