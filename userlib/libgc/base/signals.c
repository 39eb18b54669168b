// SPDX-License-Identifier: MIT
/*
 * The signal that stops threads, which only the process engine uses.
 */
#include "base.h"

static int suspend_signal = SIGPWR;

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
