// SPDX-License-Identifier: MIT
/*
 * Advice that this collector has no use for. Values are kept, with libgc's
 * defaults, so that a program reads back what it set.
 */
#include "base.h"

int GC_dont_precollect;
int GC_full_freq = 19;
int GC_parallel;
int GC_use_entire_heap;

static int rate = 10;
static int max_prior_attempts = 1;
static int manual_vdb_allowed;
static int thr_restart_signal = SIGXCPU;

LGC_ACCESSORS(dont_precollect, GC_dont_precollect)
LGC_ACCESSORS(full_freq, GC_full_freq)
LGC_ACCESSORS(rate, rate)
LGC_ACCESSORS(max_prior_attempts, max_prior_attempts)
LGC_ACCESSORS(manual_vdb_allowed, manual_vdb_allowed)
LGC_ACCESSORS(thr_restart_signal, thr_restart_signal)

int GC_get_parallel(void)
{
	return READ_ONCE(GC_parallel);
}

/* Marking is always concurrent, and needs neither barriers nor page protection. */

int GC_incremental_protection_needs(void)
{
	return 0;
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

/* These serve parts of libgc that have no counterpart here. */

void GC_register_describe_type_fn(int kind, lgc_describe_fn describe)
{
}

void GC_push_finalizer_structures(void)
{
}

void GC_deinit(void)
{
}

/* Being called is all that this has to do: it keeps its argument alive until then. */

void GC_noop1(unsigned long value)
{
}
