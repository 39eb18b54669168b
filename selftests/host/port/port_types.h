/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The plain port's types and primitives for the core; core/port.h says what each must do.
 *
 * What would be fatal in the kernel aborts here: a quotient that overflows, sleeping under
 * a lock, taking one twice. Locks are real, so that a test may run markers side by side.
 */
#ifndef GCH_PORT_TYPES_H
#define GCH_PORT_TYPES_H

#include <pthread.h>

/* The test harness has one too. */
#undef ARRAY_SIZE
#include "../../../userlib/common/scalars.h"

#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)

#define GCH_ERESTART EINTR

struct gch_host;

/* @owner is the holder's plain_thread, or NULL. */
struct plain_lock {
	pthread_mutex_t mutex;
	void *owner;
	bool ready;
};

/* What a thread holds: locks and pins, with which it must not sleep, and mutexes. */
struct plain_thread {
	int atomic;
	int mutexes;
};

extern __thread struct plain_thread plain_thread;

void plain_lock_init(struct plain_lock *lock);
void plain_lock(struct plain_lock *lock, int *held);
void plain_unlock(struct plain_lock *lock, int *held);

#define plain_might_sleep() assert(!plain_thread.atomic)
#define plain_assert_held(lock) assert(READ_ONCE((lock)->owner) == &plain_thread)

void gch_relax(void);
#define gch_pin() (plain_thread.atomic++)
#define gch_unpin() assert(plain_thread.atomic--)

static inline u64 plain_mul_div(u64 a, u64 b, u64 divisor)
{
	assert(divisor && (__uint128_t)a * b / divisor <= U64_MAX);
	return gch_mul_div(a, b, divisor);
}

#define gch_mul_div plain_mul_div

struct plain_spinlock {
	struct plain_lock spin;
};

#define gch_lock_t struct plain_spinlock
#define gch_lock_init(lock) plain_lock_init(&(lock)->spin)
#define gch_lock(lock) plain_lock(&(lock)->spin, &plain_thread.atomic)
#define gch_unlock(lock) plain_unlock(&(lock)->spin, &plain_thread.atomic)
#define gch_lock_relax(lock) (gch_unlock(lock), plain_might_sleep(), gch_lock(lock))
#define gch_assert_locked(lock) plain_assert_held(&(lock)->spin)

#define gch_mutex_t struct plain_lock
#define gch_mutex_init plain_lock_init
#define gch_mutex_lock(lock) (plain_might_sleep(), plain_lock(lock, &plain_thread.mutexes))
#define gch_mutex_lock_or_die(lock) (gch_mutex_lock(lock), 0)
#define gch_mutex_unlock(lock) plain_unlock(lock, &plain_thread.mutexes)
#define gch_mutex_assert_locked plain_assert_held

/* @entries is in order of keys. */
struct plain_table {
	struct plain_entry *entries;
	size_t count;
	size_t capacity;
	bool ready;
};

#define gch_table_t struct plain_table

struct plain_event {
	struct gch_host *host;
};

#define gch_event_t struct plain_event
#define gch_event_init(event, heap_host) ((event)->host = (heap_host))
#define gch_event_wake(event) assert((event)->host)
#define gch_event_wake_all gch_event_wake

/* Nobody else can make a condition hold, so a wait only lets its time pass. */
#define gch_event_wait(event, condition, how, ns)                                   \
	({                                                                          \
		plain_might_sleep();                                                \
		(void)(how);                                                        \
		(condition) || gch_port_dead((event)->host) ? 0 : plain_expire(ns); \
	})

int plain_expire(u64 ns);

#endif /* GCH_PORT_TYPES_H */
