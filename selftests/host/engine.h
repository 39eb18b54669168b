/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the tests of the process engine share.
 */
#ifndef SELFTESTS_ENGINE_H
#define SELFTESTS_ENGINE_H

#include <signal.h>
#include <sys/syscall.h>

#include "harness.h"
#include "hold.h"

#define OBJECT_BYTES 200
/* The C library's own, which the engine falls back on. */
#define SURE_SIGNAL 33
#define SIGNAL_BIT(signal) (1ULL << ((signal)-1))

static __attribute__((__constructor__)) void choose_engine(void)
{
	setenv("GCHEAP_ENGINE", "process", 1);
}

/* Unlike pthread_sigmask(), this leaves no signal out. */
static inline void set_raw_mask(uint64_t mask)
{
	REQUIRE(!syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof(mask)));
}

static inline void *hold_on_stack(void *argument)
{
	struct hold *hold = argument;
	void *volatile object = reveal(hold->object);

	sleep_holding(hold);
	gcheap_keep_alive(object);
	return NULL;
}

/* Starts a thread that is to have the only pointer to a new object. */
static inline pthread_t start_holder(void *(*function)(void *), struct hold *hold)
{
	pthread_t thread;

	*hold = (struct hold){ .object = new_hidden(OBJECT_BYTES) };
	thread = start_thread(function, hold);
	REQUIRE(WAIT_FOR(hold->holding));
	return thread;
}

static inline void end_holder(pthread_t thread, struct hold *hold)
{
	hold->done = 1;
	join_thread(thread);
}

#endif /* SELFTESTS_ENGINE_H */
