// SPDX-License-Identifier: MIT
/*
 * The allocation lock. A thread holds it for the whole of a collection, and
 * programs take it to read hidden pointers, so the kernel is told not to end a
 * cycle by itself meanwhile.
 *
 * libgc does not lock until there is a second thread, so some programs nest the
 * lock, or allocate under it. Both work here.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base.h"

enum {
	FREE,
	TAKEN,
	CONTENDED,
};

static int state;
/* Under the lock. */
static bool wake_all;
static bool by_program;
static __thread __static_tls unsigned int depth;

static void futex(int *word, int operation, int value)
{
	int saved_errno = errno;

	syscall(SYS_futex, word, operation, value, NULL);
	errno = saved_errno;
}

/* Sleep if *@word is still @value. This may return early. */
void lgc_wait(int *word, int value)
{
	futex(word, FUTEX_WAIT_PRIVATE, value);
}

void lgc_wake_all(int *word)
{
	futex(word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

static void acquire(void)
{
	int expected = FREE;

	if (__atomic_compare_exchange_n(&state, &expected, TAKEN, false, __ATOMIC_ACQUIRE,
					__ATOMIC_RELAXED))
		return;
	while (__atomic_exchange_n(&state, CONTENDED, __ATOMIC_ACQUIRE) != FREE)
		lgc_wait(&state, CONTENDED);
}

static void release(void)
{
	bool all = wake_all;
	int old = __atomic_exchange_n(&state, FREE, __ATOMIC_RELEASE);

	if (unlikely(all))
		lgc_wake_all(&state);
	else if (old == CONTENDED)
		futex(&state, FUTEX_WAKE_PRIVATE, 1);
}

/* A waiter that is suspended would not pass a single wake-up on. Call this locked. */
void lgc_lock_expect_suspended(bool expect)
{
	wake_all = expect;
}

void lgc_lock(void)
{
	gcl_child_check();
	if (unlikely(depth++))
		return;
	acquire();
	gcl_hold(GCL_HOLDER_LIBGC, true);
}

/* The program will run with the lock held, and may make a child meanwhile. */
void lgc_lock_for_program(void)
{
	lgc_lock();
	by_program = true;
}

void lgc_unlock(void)
{
	gcl_child_check();
	if (unlikely(--depth))
		return;
	by_program = false;
	gcl_hold(GCL_HOLDER_LIBGC, false);
	release();
}

void GC_alloc_lock(void)
{
	lgc_lock_for_program();
}

void GC_alloc_unlock(void)
{
	lgc_unlock();
}

void *GC_call_with_alloc_lock(lgc_call_fn function, void *data)
{
	void *result;

	lgc_lock_for_program();
	result = function(data);
	lgc_unlock();
	return result;
}

bool lgc_locked(void)
{
	return depth;
}

/* Tell a heap that is new to this process whether the caller holds the lock. */
void lgc_lock_publish(void)
{
	if (depth)
		gcl_hold(GCL_HOLDER_LIBGC, true);
}

/* While a child takes over its heap: whether the thread that made it holds the lock. */
bool lgc_cloner_locked(void)
{
	const unsigned int *its_depth = gcl_cloner_variable(&depth);

	return its_depth ? *its_depth : by_program;
}

/* Any other holder has stayed with the parent. */
void lgc_lock_fork_child(void)
{
	if (lgc_cloner_locked()) {
		gcl_hold(GCL_HOLDER_LIBGC, true);
	} else {
		state = FREE;
		by_program = false;
	}
}
