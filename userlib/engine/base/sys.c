// SPDX-License-Identifier: MIT
/*
 * Clocks, futexes, bare locks and signal masks.
 */
#include <linux/futex.h>
#include <time.h>

#include "sys.h"
#include "tools.h"

/* The core's locks are held for about as long as this many turns take. */
#define SPINS 200

/* A fault must reach the program's handler, and setuid() waits for every thread. */
#define NEVER_BLOCKED                                                                 \
	(GCE_SIGNAL_BIT(SIGSEGV) | GCE_SIGNAL_BIT(SIGBUS) | GCE_SIGNAL_BIT(SIGTRAP) | \
	 GCE_SIGNAL_BIT(SIGSYS) | GCE_SIGNAL_BIT(GCE_SURE_SIGNAL))

static u64 read_clock(clockid_t clock)
{
	struct timespec now;

	if (unlikely(gce_sanitized()))
		gce_syscall(SYS_clock_gettime, clock, &now);
	else
		clock_gettime(clock, &now);
	return now.tv_sec * GCH_SECOND + now.tv_nsec;
}

u64 gch_port_now(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

u64 gch_port_now_roughly(void)
{
	return read_clock(CLOCK_MONOTONIC_COARSE);
}

/* Sleep for up to @ns while *@word has @value. It may return early. */
void gce_futex_wait(u32 *word, u32 value, u64 ns, bool shared)
{
	struct timespec timeout = { ns / GCH_SECOND, ns % GCH_SECOND };

	gce_syscall(SYS_futex, word, shared ? FUTEX_WAIT : FUTEX_WAIT_PRIVATE, value,
		    ns == GCH_FOREVER ? NULL : &timeout);
}

void gce_futex_wake(u32 *word, int count, bool shared)
{
	gce_syscall(SYS_futex, word, shared ? FUTEX_WAKE : FUTEX_WAKE_PRIVATE, count);
}

void gce_announce(u32 *word)
{
	__atomic_add_fetch(word, 1, __ATOMIC_SEQ_CST);
	gce_futex_wake(word, INT_MAX, false);
}

bool gce_try_acquire(struct gce_lock *lock)
{
	u32 free = 0;

	return __atomic_compare_exchange_n(&lock->state, &free, 1, false, __ATOMIC_ACQUIRE,
					   __ATOMIC_RELAXED);
}

void gce_acquire(struct gce_lock *lock)
{
	for (int i = 0; i < SPINS; i++) {
		if (!READ_ONCE(lock->state) && gce_try_acquire(lock))
			return;
		gce_spin();
	}
	while (__atomic_exchange_n(&lock->state, 2, __ATOMIC_ACQUIRE))
		gce_futex_wait(&lock->state, 2, GCH_FOREVER, false);
}

void gce_release(struct gce_lock *lock)
{
	if (__atomic_exchange_n(&lock->state, 0, __ATOMIC_RELEASE) == 2)
		gce_futex_wake(&lock->state, 1, false);
}

/* Keep the program's handlers from running. Returns the mask that the thread had. */
u64 gce_signals_block(void)
{
	u64 blocked = ~NEVER_BLOCKED, mask = 0;

	gce_syscall(SYS_rt_sigprocmask, SIG_BLOCK, &blocked, &mask, sizeof(mask));
	return mask;
}

void gce_signals_restore(u64 mask)
{
	gce_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof(mask));
}

bool gce_thread_exists(pid_t id)
{
	return gce_syscall(SYS_tgkill, gce_syscall(SYS_getpid), id, 0) != -ESRCH;
}
