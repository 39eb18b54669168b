/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Doing something in a chosen phase of a cycle.
 */
#ifndef SELFTESTS_PHASE_H
#define SELFTESTS_PHASE_H

#include <stdbool.h>
#include <stddef.h>

enum phase {
	PHASE_IDLE,
	/* These two are held by the status page. */
	PHASE_MARKING,
	PHASE_MARKING_DIRTY,
	/* These two are held by an upcall, with the world stopped. */
	PHASE_TERMINATING,
	PHASE_FINALIZING,
	/* Nothing can hold these two, so the function races with them. */
	PHASE_SWEEPING,
	PHASE_STOPPED,
};

static inline bool phase_is_held(enum phase phase)
{
	return phase >= PHASE_MARKING && phase <= PHASE_FINALIZING;
}

static inline bool phase_is_upcall(enum phase phase)
{
	return phase == PHASE_TERMINATING || phase == PHASE_FINALIZING;
}

/* Starts a heap that suits the phase, fills it with @bytes and runs one cycle. */
void phase_prepare(enum phase phase, size_t bytes);
/* Calls a function in that phase, perhaps on another thread, then lets the cycle go on. */
void phase_run(enum phase phase, void (*function)(void *argument), void *argument);
/* Runs another cycle, and looks at what phase_prepare() built. */
bool phase_heap_is_intact(void);

#endif /* SELFTESTS_PHASE_H */
