// SPDX-License-Identifier: MIT
/*
 * libgc's two signals. The module uses neither, and the process engine only the first.
 */
#include "base.h"

static int suspend_signal = SIGPWR;
static int thr_restart_signal = SIGXCPU;

LGC_ACCESSORS(thr_restart_signal, thr_restart_signal)

/* As in libgc, it comes too late once the heap has started. */
void GC_set_suspend_signal(int value)
{
	if (value > 0 && value < _NSIG && value != SIGKILL && value != SIGSTOP)
		gcl_engine_choose_signal(value);
	WRITE_ONCE(suspend_signal, value);
}

int GC_get_suspend_signal(void)
{
	return gcl_engine_signal() ?: READ_ONCE(suspend_signal);
}
