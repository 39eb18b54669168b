// SPDX-License-Identifier: MIT
/*
 * A thread's own side of being stopped.
 *
 * A request is to the engine what a system call is to the module: the thread goes on with
 * it while the world is stopped, and parks on its way out. But the program's signal
 * handlers could run in the middle, and blocking them costs more than most requests do.
 * So a thread in a request is at first only busy, and the stopper waits for it. It is held,
 * with signals blocked, once it has to wait, or finds that it is wanted.
 *
 * Any other thread is sent a signal, and is held in the handler.
 */
#include "task.h"
#include "tools.h"

/* Most pauses are over before a sleep and a wake-up would be, unless threads are many. */
#define PARK_SPINS 1000
#define MAX_SPINNERS 16

extern void *initial_stack_end __asm__("__libc_stack_end")
	__attribute__((__visibility__("default")));

/* A futex wait that leaves a CPU to the workers. */
void gce_task_sleep(u32 *word, u32 value, u64 ns, bool shared)
{
	gch_counter_add(&gce_world.load, -1);
	gce_futex_wait(word, value, ns, shared);
	gch_counter_add(&gce_world.load, 1);
}

/* The thread has described its stack pointer and its registers. */
static void become_held(struct gch_task *task, const stack_t *alternate)
{
	bool wanted;

	task->context.tcb = gce_thread_pointer();
	task->context.alt_start = (unsigned long)alternate->ss_sp;
	task->context.alt_size = alternate->ss_flags & SS_DISABLE ? 0 : alternate->ss_size;
	task->context.initial_top = task->id == gce_syscall(SYS_getpid) ?
					    (unsigned long)initial_stack_end :
					    0;
	task->fake_stack = gce_fake_stack();

	gce_acquire(&gce_world.lock);
	WRITE_ONCE(task->held, true);
	wanted = task->wanted;
	gce_release(&gce_world.lock);
	if (wanted)
		gce_announce(&gce_world.arrivals);
}

/* From here to the end of its request, the caller counts as stopped. */
void gce_task_hold(void)
{
	struct gch_task *self = gce_self;
	stack_t alternate = { .ss_flags = SS_DISABLE };

	if (self->collector || self->held)
		return;
	self->mask = gce_signals_block();
	self->context.below = 0;
	self->frame_end = 0;
	self->asleep = false;
	gce_syscall(SYS_sigaltstack, NULL, &alternate);
	become_held(self, &alternate);
}

static bool must_wait(const struct gch_task *task)
{
	return task->suspended || gce_world.invited == task ||
	       (gce_world.stopper && gce_world.stopper != task && gce_world.exempt != task);
}

/* A suspension may last, and setuid() waits for every thread's handler. */
static void await_departure(u32 departures, bool suspended)
{
	u64 sure = GCE_SIGNAL_BIT(GCE_SURE_SIGNAL), mask = 0;

	if (suspended)
		gce_syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &sure, &mask, sizeof(mask));
	gce_task_sleep(&gce_world.departures, departures, GCH_FOREVER, false);
	if (suspended)
		gce_signals_restore(mask);
}

static void park(struct gch_task *task)
{
	gce_acquire(&gce_world.lock);
	while (must_wait(task)) {
		u32 departures = READ_ONCE(gce_world.departures);
		int spins = gce_world.count <= MAX_SPINNERS ? PARK_SPINS : 0;
		bool suspended = task->suspended;

		gce_release(&gce_world.lock);
		for (int i = 0; i < spins && READ_ONCE(gce_world.departures) == departures; i++)
			gce_spin();
		if (READ_ONCE(gce_world.departures) == departures)
			await_departure(departures, suspended);
		gce_acquire(&gce_world.lock);
	}
	WRITE_ONCE(task->held, false);
	WRITE_ONCE(task->wanted, false);
	gce_release(&gce_world.lock);
}

void gch_relax(void)
{
	if (unlikely(READ_ONCE(gce_self->wanted)))
		gce_task_hold();
}

/* Returns false if the thread has been wanted since, and its signal may have found it busy. */
static bool leave(struct gch_task *self)
{
	bool held;
	u64 mask;

	gch_relax();
	held = self->held;
	mask = self->mask;
	if (unlikely(held))
		park(self);
	gce_barrier();
	WRITE_ONCE(self->busy, false);
	gce_barrier();
	if (unlikely(held))
		gce_signals_restore(mask);
	return likely(!READ_ONCE(self->wanted));
}

static __always_inline void enter(struct gch_task *self)
{
	WRITE_ONCE(self->busy, true);
	gce_barrier();
	self->context.sp = gce_save_registers(&self->registers);
}

/*
 * Call @function as a request. Its frames are no roots, but those of the caller are.
 * Fails with EDEADLK in a signal handler that has interrupted another.
 */
noinline int gce_task_call(int (*function)(void *), void *data)
{
	struct gch_task *self = gce_self ?: gce_task_claim(false);
	int result;

	if (unlikely(!self))
		return -ENOMEM;
	if (unlikely(self->busy))
		return -EDEADLK;
	enter(self);
	gce_tools_look_away(true);
	result = function(data);
	gce_tools_look_away(false);
	while (!leave(self))
		enter(self);
	return result;
}

/*
 * In the handler of a @signal that was sent to stop the thread, with all others blocked.
 * A thread that the C library does not know may be sharing another's gce_self.
 */
noinline void gce_task_interrupt(int signal, ucontext_t *context, bool deaf)
{
	unsigned long here = (unsigned long)__builtin_frame_address(0);
	unsigned long alternate = (unsigned long)context->uc_stack.ss_sp;
	unsigned long sp = gce_context_sp(context);
	pid_t id = gce_syscall(SYS_gettid);
	struct gch_task *task = gce_self;

	if (!task || task->id != id) {
		gce_acquire(&gce_world.lock);
		task = gce_task_find(id);
		/* A claimed one is that of an earlier thread, but serves as well. */
		gce_release(&gce_world.lock);
	}
	if (!task)
		return;
	/* A usual one that is not blocked has gone to sigwait(), or to another handler. */
	__atomic_and_fetch(&task->sent, deaf ? ~GCE_SIGNAL_BIT(signal) : 0, __ATOMIC_RELAXED);
	if (task->busy || task->held || task->collector || !READ_ONCE(task->wanted))
		return;

	task->deaf = deaf;
	task->asleep = gce_context_was_asleep(context);
	task->context.sp = sp;
	task->context.below = GCE_RED_ZONE;
	/* Whoever has built the frame, the registers lie between here and where it began. */
	task->frame_start = here;
	task->frame_end = sp;
	if (here - alternate < context->uc_stack.ss_size &&
	    sp - alternate >= context->uc_stack.ss_size)
		task->frame_end = alternate + context->uc_stack.ss_size;
	become_held(task, &context->uc_stack);
	park(task);
}
