// SPDX-License-Identifier: MIT
/*
 * The core's locks and events.
 *
 * A child of fork() must find every structure whole. Rather than take each lock, the
 * thread that forks keeps others from taking their first, and waits for those who have any.
 */
#include "task.h"
#include "wait.h"

/* A thread that is held has its signals blocked, so it has to look for them. */
#define SIGNAL_POLL_NS (10 * GCH_MS)
#define DRAIN_POLL_NS (20 * GCH_US)

/* A futex: the ID of the thread that is forking, or 0. */
static u32 forking;

static noinline void wait_for_fork(struct gch_task *self)
{
	u32 id;

	while ((id = __atomic_load_n(&forking, __ATOMIC_SEQ_CST)) && id != (u32)self->id) {
		WRITE_ONCE(self->locks, 0);
		gce_task_sleep(&forking, id, GCH_FOREVER, false);
		__atomic_store_n(&self->locks, 1, __ATOMIC_SEQ_CST);
	}
}

void gch_lock(struct gce_lock *lock)
{
	struct gch_task *self = gce_self;

	if (self->locks) {
		WRITE_ONCE(self->locks, self->locks + 1);
	} else {
		/* Pairs with gce_locks_drain(). */
		__atomic_store_n(&self->locks, 1, __ATOMIC_SEQ_CST);
		if (unlikely(__atomic_load_n(&forking, __ATOMIC_SEQ_CST)))
			wait_for_fork(self);
	}
	if (unlikely(!gce_try_acquire(lock)) && !self->alone)
		gce_acquire(lock);
	gce_note_taken(lock);
}

void gch_unlock(struct gce_lock *lock)
{
	struct gch_task *self = gce_self;

	gce_note_given(lock);
	gce_release(lock);
	smp_store_release(&self->locks, self->locks - 1); /* pairs with gce_locks_drain() */
}

void gch_lock_relax(struct gce_lock *lock)
{
	gch_relax();
	if (READ_ONCE(lock->state) != 2)
		return;
	gch_unlock(lock);
	gch_lock(lock);
}

static bool any_lock_held(void)
{
	struct gch_task *task;
	bool held = false;

	gce_acquire(&gce_world.lock);
	gce_for_each_task(task)
		held |= __atomic_load_n(&task->locks, __ATOMIC_SEQ_CST) != 0;
	gce_release(&gce_world.lock);
	return held;
}

/* For one thread at a time. Until gce_locks_allow(), no other holds a lock of the core. */
void gce_locks_drain(void)
{
	__atomic_store_n(&forking, gce_self->id, __ATOMIC_SEQ_CST);
	while (any_lock_held())
		gch_port_sleep(DRAIN_POLL_NS);
}

void gce_locks_allow(void)
{
	__atomic_store_n(&forking, 0, __ATOMIC_SEQ_CST);
	gce_futex_wake(&forking, INT_MAX, false);
}

static void wake(struct gce_event *event, int in_turn)
{
	bool all;

	/* The condition before the waiters; pairs with arm(). */
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	all = READ_ONCE(event->armed) && __atomic_exchange_n(&event->armed, 0, __ATOMIC_SEQ_CST);
	if (!all && !READ_ONCE(event->in_turn))
		return;
	__atomic_add_fetch(&event->sequence, 1, __ATOMIC_SEQ_CST);
	gce_futex_wake(&event->sequence, all ? INT_MAX : in_turn, false);
}

void gch_event_wake(struct gce_event *event)
{
	wake(event, 1);
}

void gch_event_wake_all(struct gce_event *event)
{
	wake(event, INT_MAX);
}

/* The sequence comes first: whoever disarms the event after this changes it later still. */
static void arm(struct gce_wait *wait)
{
	wait->sequence = __atomic_load_n(&wait->event->sequence, __ATOMIC_SEQ_CST);
	if (wait->how != GCH_WAIT_IN_TURN)
		__atomic_store_n(&wait->event->armed, 1, __ATOMIC_SEQ_CST);
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
}

void gce_wait_begin(struct gce_wait *wait, struct gce_event *event, enum gch_wait how, u64 ns)
{
	*wait = (struct gce_wait){ event, how, ns == GCH_FOREVER ? ns : gch_port_now() + ns };
	gce_task_hold();
	if (how == GCH_WAIT_IN_TURN)
		__atomic_add_fetch(&event->in_turn, 1, __ATOMIC_SEQ_CST);
	arm(wait);
}

void gce_wait_end(struct gce_wait *wait)
{
	if (wait->how == GCH_WAIT_IN_TURN)
		__atomic_sub_fetch(&wait->event->in_turn, 1, __ATOMIC_SEQ_CST);
}

static bool signal_is_due(void)
{
	u64 pending = 0;

	gce_syscall(SYS_rt_sigpending, &pending, sizeof(pending));
	return pending & ~gce_self->mask;
}

/* Returns 0 if the condition is to be tested again. */
int gce_wait_sleep(struct gce_wait *wait)
{
	bool polling = wait->how != GCH_WAIT_QUIETLY && !gce_self->collector &&
		       !READ_ONCE(gce_self->service);
	u64 ns = wait->deadline_ns;

	if (ns != GCH_FOREVER)
		ns = gch_sub_or_zero(ns, gch_port_now());
	if (!ns)
		return -ETIME;
	gce_task_sleep(&wait->event->sequence, wait->sequence,
		       polling ? min(ns, SIGNAL_POLL_NS) : ns, false);
	if (polling && READ_ONCE(wait->event->sequence) == wait->sequence && signal_is_due())
		return -EINTR;
	arm(wait);
	return 0;
}

void gch_port_sleep(u64 ns)
{
	u32 never = 0;

	gce_task_hold();
	gce_task_sleep(&never, 0, ns, false);
}
