// SPDX-License-Identifier: MIT
/*
 * Advice that this collector has no use for. Values are kept, with libgc's
 * defaults, so that a program reads back what it set.
 */
#include "dropin.h"

int GC_dont_expand;
int GC_dont_precollect;
int GC_full_freq = 19;
int GC_java_finalization = 1;
unsigned long GC_max_retries;
int GC_parallel;
unsigned long GC_time_limit = GC_TIME_UNLIMITED;
int GC_use_entire_heap;

static unsigned long time_limit_ns;
static unsigned long allocd_bytes_per_finalizer = 10000;
static size_t min_bytes_allocd = 1;
static int rate = 10;
static int max_prior_attempts = 1;
static int manual_vdb_allowed;
static lgc_thread_event_fn on_thread_event;
/* We neither send nor handle these. */
static int suspend_signal = SIGPWR;
static int thr_restart_signal = SIGXCPU;

LGC_ACCESSORS(dont_expand, GC_dont_expand)
LGC_ACCESSORS(dont_precollect, GC_dont_precollect)
LGC_ACCESSORS(full_freq, GC_full_freq)
LGC_ACCESSORS(java_finalization, GC_java_finalization)
LGC_ACCESSORS(max_retries, GC_max_retries)
LGC_ACCESSORS(time_limit, GC_time_limit)
LGC_ACCESSORS(allocd_bytes_per_finalizer, allocd_bytes_per_finalizer)
LGC_ACCESSORS(min_bytes_allocd, min_bytes_allocd)
LGC_ACCESSORS(rate, rate)
LGC_ACCESSORS(max_prior_attempts, max_prior_attempts)
LGC_ACCESSORS(manual_vdb_allowed, manual_vdb_allowed)
LGC_ACCESSORS(on_thread_event, on_thread_event)
LGC_ACCESSORS(suspend_signal, suspend_signal)
LGC_ACCESSORS(thr_restart_signal, thr_restart_signal)

int GC_get_parallel(void)
{
	return READ_ONCE(GC_parallel);
}

void GC_set_time_limit_tv(struct GC_timeval_s value)
{
	GC_time_limit = value.tv_ms;
	time_limit_ns = value.tv_nsec;
}

struct GC_timeval_s GC_get_time_limit_tv(void)
{
	return (struct GC_timeval_s){ GC_time_limit, time_limit_ns };
}

/* Marking is always concurrent, and needs neither barriers nor page protection. */

void GC_enable_incremental(void)
{
	GC_init();
}

int GC_is_incremental_mode(void)
{
	return 0;
}

int GC_incremental_protection_needs(void)
{
	return 0;
}

void GC_start_incremental_collection(void)
{
}

void GC_change_stubborn(const void *object)
{
}

void GC_end_stubborn_change(const void *object)
{
}

void GC_debug_change_stubborn(const void *object)
{
}

void GC_debug_end_stubborn_change(const void *object)
{
}

/* The kernel has its own markers, and finds threads and their stacks. */

void GC_set_markers_count(unsigned int count)
{
}

void GC_start_mark_threads(void)
{
}

void GC_allow_register_threads(void)
{
}

void GC_register_altstack(void *stack, unsigned long size, void *other, unsigned long other_size)
{
}

/* fork() is always handled. */

void GC_set_handle_fork(int value)
{
}

void GC_atfork_prepare(void)
{
}

void GC_atfork_parent(void)
{
}

void GC_atfork_child(void)
{
}

/* These serve parts of libgc that have no counterpart here. */

void GC_register_describe_type_fn(int kind, lgc_describe_fn describe)
{
}

void GC_push_finalizer_structures(void)
{
}

void GC_init_finalized_malloc(void)
{
}

void GC_incr_bytes_allocd(size_t bytes)
{
}

void GC_incr_bytes_freed(size_t bytes)
{
}

void GC_deinit(void)
{
}

/* Being called is all that this has to do: it keeps its argument alive until then. */

void GC_noop1(unsigned long value)
{
}
