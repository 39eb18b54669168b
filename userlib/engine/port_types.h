/* SPDX-License-Identifier: MIT */
/*
 * The process engine's types and primitives for the core; core/port.h says what each must do.
 */
#ifndef GCH_PORT_TYPES_H
#define GCH_PORT_TYPES_H

#include <sys/types.h>

#include "../common/scalars.h"

#pragma GCC visibility push(hidden)

/*
 * A sanitizer's versions of these take locks that a stopped thread may hold. The new
 * names apply to the calls that the compiler makes up, too.
 */
#ifndef GCE_OWN_STRINGS
void *memcpy(void *to, const void *from, size_t bytes) __asm__("gce_memmove");
void *memmove(void *to, const void *from, size_t bytes) __asm__("gce_memmove");
void *memset(void *to, int byte, size_t bytes) __asm__("gce_memset");
#endif

#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)

#define GCH_ERESTART ERESTART

void gch_relax(void);

#undef gch_clear_page
void gch_clear_page(void *data);

/* A process cannot keep its CPU. */
static inline void gch_pin(void)
{
}

#define gch_unpin gch_pin

/* 0 if it is free, 1 if it is held, and 2 if somebody may be asleep on it as well. */
struct gce_lock {
	u32 state;
};

#define gch_lock_t struct gce_lock
#define gch_lock_init(lock) ((lock)->state = 0)
#define gch_assert_locked(lock) ((void)(lock))

void gch_lock(struct gce_lock *lock);
void gch_unlock(struct gce_lock *lock);
void gch_lock_relax(struct gce_lock *lock);

#define gch_mutex_t gch_lock_t
#define gch_mutex_init gch_lock_init
#define gch_mutex_lock gch_lock
#define gch_mutex_lock_or_die(lock) (gch_lock(lock), 0)
#define gch_mutex_unlock gch_unlock
#define gch_mutex_assert_locked gch_assert_locked

/* @lock covers the rest. Keys that have bits from @shift + 6 upwards are not in it. */
struct gce_table {
	struct gce_lock lock;
	unsigned int shift;
	struct gce_node *root;
};

#define gch_table_t struct gce_table

/**
 * struct gce_event - Something to wait for
 * @sequence: The futex, which a wake-up changes.
 * @armed: Somebody has begun to wait since the last wake-up of all.
 * @in_turn: How many wait GCH_WAIT_IN_TURN. No event has waiters of both kinds.
 */
struct gce_event {
	u32 sequence;
	u32 armed;
	u32 in_turn;
};

/* One thread's wait: @sequence is the event's from before the condition was last tested. */
struct gce_wait {
	struct gce_event *event;
	enum gch_wait how;
	u64 deadline_ns;
	u32 sequence;
};

#define gch_event_t struct gce_event
#define gch_event_init(event, host) ((void)(host), *(event) = (struct gce_event){})

void gch_event_wake(struct gce_event *event);
void gch_event_wake_all(struct gce_event *event);
void gce_wait_begin(struct gce_wait *wait, struct gce_event *event, enum gch_wait how, u64 ns);
int gce_wait_sleep(struct gce_wait *wait);
void gce_wait_end(struct gce_wait *wait);

#define gch_event_wait(event, condition, how, ns)                \
	({                                                       \
		struct gce_wait __wait;                          \
		int __err = 0;                                   \
		if (!(condition)) {                              \
			gce_wait_begin(&__wait, event, how, ns); \
			while (!__err && !(condition))           \
				__err = gce_wait_sleep(&__wait); \
			gce_wait_end(&__wait);                   \
		}                                                \
		__err && !(condition) ? __err : 0;               \
	})

#pragma GCC visibility pop

#endif /* GCH_PORT_TYPES_H */
