// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping the world, and scanning each thread's roots.
 *
 * Every thread gets a task work, which it must run before it next executes user
 * code, and which sleeps while the world is stopped. One round of interrupts
 * then puts the running ones in the kernel. Nobody waits for them to get
 * further: a thread asleep in a system call is not even woken, and its work
 * stays queued from one pause to the next.
 *
 * The work also holds a thread back while its roots are wanted. A thread that
 * gets there scans them itself. Any other is scanned by the driver, whether it
 * is asleep, waiting for a CPU, or busy in a long system call. So is one of low
 * priority, which might lose its CPU half-way with everybody waiting for it.
 */
#include <linux/slab.h>
#include <linux/smp.h>

#include "arch/arch.h"
#include "compat.h"
#include "host.h"
#include "task/world.h"

/* How long a pause waits for a clone() to finish, before it gives up for now. */
#define CLONE_TIMEOUT_NS (5 * GCH_MS)
/* How long a thread of low priority waits for the driver, before it scans itself after all. */
#define DEFERENCE_NS (100 * GCH_MS)

enum scan_state {
	SCAN_DONE,
	SCAN_WANTED,
	SCAN_BUSY,
};

/* The ways in which the process can have suspended a thread. */
#define SUSPENDED_ALONE BIT(0)
#define SUSPENDED_WITH_ALL BIT(1)

/**
 * struct gch_thread - A thread that has our work queued, or is running it
 * @work: The work.
 * @node: Its place in the world, by task. While it is there the thread cannot
 *        finish exiting, so its kernel stack may be read under the world's lock.
 * @spare: Its place among the spare records, before it has a thread.
 * @host: The heap, with a reference.
 * @task: The thread.
 * @ref: Held by the work, and by the driver while it scans the thread.
 * @scan: An enum scan_state.
 * @suspended: SUSPENDED_* bits.
 * @parked: The thread is in the work.
 * @passed_over: The driver has left it to scan itself once already.
 * @deferred: It has left this scan to the driver once already.
 */
struct gch_thread {
	struct callback_head work;
	struct rb_node node;
	struct list_head spare;
	struct gch_host *host;
	struct task_struct *task;
	refcount_t ref;
	u8 scan;
	u8 suspended;
	bool parked;
	bool passed_over;
	bool deferred;
};

static struct gch_thread *to_thread(const struct rb_node *node)
{
	return rb_entry_safe(node, struct gch_thread, node);
}

static int compare_task(const void *task, const struct rb_node *node)
{
	const void *other = to_thread(node)->task;

	return task < other ? -1 : task > other;
}

static bool task_less(struct rb_node *a, const struct rb_node *b)
{
	return to_thread(a)->task < to_thread(b)->task;
}

void gch_world_init(struct gch_host *host)
{
	struct gch_world *world = &host->world;

	spin_lock_init(&world->lock);
	INIT_LIST_HEAD(&world->spare);
	gch_event_init(&world->wait, host);
	gch_event_init(&world->scanned, host);
}

static void thread_put(struct gch_thread *thread)
{
	if (!refcount_dec_and_test(&thread->ref))
		return;
	gch_host_put(thread->host);
	kfree(thread);
}

static void scan_done(struct gch_world *world, struct gch_thread *thread)
{
	lockdep_assert_held(&world->lock);
	WRITE_ONCE(thread->scan, SCAN_DONE);
	/* Pairs with gch_port_wait_scans(): what the scan queued is visible first. */
	smp_store_release(&world->unscanned, world->unscanned - 1);
	if (!world->unscanned)
		gch_event_wake(&world->scanned);
}

static void scan_rest(struct gch_host *host, struct gch_marker *marker,
		      const struct gch_capture *rest)
{
	gch_stack_scan(host->roots, marker, &rest->context);
	gch_arch_scan_frames(marker, rest);
}

static void scan_self(struct gch_host *host)
{
	u64 start = ktime_get_ns();
	struct gch_capture rest;
	struct gch_marker marker;

	if (!gch_host_use(host))
		return;
	if (gch_mark_begin(host->mark, &marker)) {
		gch_arch_capture_self(&marker, &rest);
		scan_rest(host, &marker, &rest);
		gch_mark_report(&marker, READ_ONCE(host->world.stopped) ? GCH_STOPPED : GCH_ASSIST,
				gch_sub_or_zero(ktime_get_ns(), start));
		gch_mark_end(&marker);
	}
	gch_host_unuse(host);
}

/* Whether a thread runs the program's code in this address space, and must stop. */
static bool is_subject(const struct gch_host *host, const struct task_struct *task)
{
	return READ_ONCE(task->mm) == host->mm && task != READ_ONCE(host->world.exempt) &&
	       !(READ_ONCE(task->flags) & (PF_EXITING | GCH_PF_USER_WORKER));
}

static bool must_wait(const struct gch_thread *thread)
{
	u8 scan = READ_ONCE(thread->scan);

	if (scan != SCAN_DONE)
		return scan == SCAN_BUSY;
	return READ_ONCE(thread->suspended) || (READ_ONCE(thread->host->world.stopped) &&
						READ_ONCE(thread->host->world.stopper) != current);
}

static void wait_parked(struct gch_thread *thread)
{
	struct gch_host *host = thread->host;

	if (current->rt_priority && !READ_ONCE(thread->suspended) && gch_host_use(host)) {
		gch_kthreads_lend(host, 0);
		gch_host_unuse(host);
	}
	gch_wait_ns(&host->world.wait, !must_wait(thread), GCH_FOREVER);
}

static void park(struct callback_head *work)
{
	struct gch_thread *thread = container_of(work, struct gch_thread, work);
	struct gch_host *host = thread->host;
	struct gch_world *world = &host->world;
	bool leaving = !is_subject(host, current);

	spin_lock(&world->lock);
	thread->parked = true;
	while (!leaving && !gch_host_aborted(host)) {
		if (thread->scan == SCAN_WANTED && !thread->deferred &&
		    gch_port_caller(host) == GCH_CALLER_BACKGROUND) {
			thread->deferred = true;
			spin_unlock(&world->lock);
			gch_wait_ns(&world->wait, READ_ONCE(thread->scan) != SCAN_WANTED,
				    DEFERENCE_NS);
			spin_lock(&world->lock);
		} else if (thread->scan == SCAN_WANTED) {
			WRITE_ONCE(thread->scan, SCAN_BUSY);
			spin_unlock(&world->lock);
			scan_self(host);
			spin_lock(&world->lock);
			scan_done(world, thread);
		} else if (must_wait(thread)) {
			spin_unlock(&world->lock);
			wait_parked(thread);
			spin_lock(&world->lock);
		} else {
			break;
		}
	}
	if (thread->scan == SCAN_WANTED)
		scan_done(world, thread);
	rb_erase(&thread->node, &world->threads);
	spin_unlock(&world->lock);
	thread_put(thread);
}

/*
 * A pause must work when memory is short, since that is when it is needed. The
 * records are small, and there is one for each of the owner's far larger tasks.
 */
static void add_spares(struct gch_host *host, unsigned int count)
{
	struct gch_world *world = &host->world;

	for (; count && !gch_host_aborted(host); count--) {
		struct gch_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL | __GFP_NOFAIL);

		spin_lock(&world->lock);
		list_add(&thread->spare, &world->spare);
		spin_unlock(&world->lock);
	}
}

/* Returns NULL if the task is exiting. */
static struct gch_thread *queue_stop(struct gch_host *host, struct task_struct *task)
{
	struct gch_world *world = &host->world;
	struct gch_thread *thread = list_first_entry(&world->spare, struct gch_thread, spare);

	thread->host = host;
	thread->task = task;
	refcount_set(&thread->ref, 1);
	init_task_work(&thread->work, park);
	/* The work begins by taking the lock that we hold. */
	if (!gch_task_work_add(task, &thread->work))
		return NULL;

	gch_host_get(host);
	list_del(&thread->spare);
	rb_add(&thread->node, &world->threads, task_less);
	return thread;
}

/* What one pass over the threads found. */
struct pass {
	unsigned int queued;
	unsigned int without_record;
	bool cloning;
};

static bool is_cloning(const struct gch_thread *thread)
{
	return !thread->parked && gch_arch_creating_thread(thread->task);
}

/* See that a task has our work queued, and suspend it in the ways of @suspend. */
static void stop_task(struct gch_host *host, struct task_struct *task, u8 suspend,
		      struct pass *pass)
{
	struct gch_world *world = &host->world;
	struct gch_thread *thread = to_thread(rb_find(task, &world->threads, compare_task));

	if (thread) {
		pass->cloning |= is_cloning(thread);
		/* If its clone() has just finished, the child is on the list. */
		smp_rmb();
	} else if (!is_subject(host, task)) {
		return;
	} else if (list_empty(&world->spare)) {
		pass->without_record++;
	} else {
		thread = queue_stop(host, task);
		pass->queued += !!thread;
	}
	if (thread)
		WRITE_ONCE(thread->suspended, thread->suspended | suspend);
}

static void enter_kernel(void *unused)
{
}

/* A CPU that joins the address space later sees the work on its way out. */
static void interrupt_threads(struct gch_host *host)
{
	preempt_disable();
	smp_mb(); /* the threads' flags before the mask; pairs with switch_mm() */
	smp_call_function_many(mm_cpumask(host->mm), enter_kernel, NULL, true);
	preempt_enable();
}

/* Stop one task, or if that is NULL, all of the owner's but the caller. */
static struct pass stop_pass(struct gch_host *host, struct task_struct *only, u8 suspend)
{
	struct gch_world *world = &host->world;
	struct task_struct *leader, *task;
	struct pass pass = {};

	rcu_read_lock();
	spin_lock(&world->lock);
	leader = pid_task(host->owner.tgid, PIDTYPE_TGID);
	if (only) {
		stop_task(host, only, suspend, &pass);
	} else if (leader) {
		for_each_thread(leader, task)
			if (task != current)
				stop_task(host, task, suspend, &pass);
	}
	/* Under the lock, since whoever finds a work queued relies on its thread being in. */
	if (pass.queued)
		interrupt_threads(host);
	spin_unlock(&world->lock);
	rcu_read_unlock();
	return pass;
}

/*
 * Pass over the threads until one pass finds nobody new, and nobody in clone(), whose
 * child would be. Returns false if that takes until @deadline_ns, or the heap dies.
 */
static bool stop_threads(struct gch_host *host, struct task_struct *only, u8 suspend,
			 u64 deadline_ns)
{
	while (!gch_host_aborted(host)) {
		struct pass pass = stop_pass(host, only, suspend);

		add_spares(host, pass.without_record);
		if (pass.queued || pass.without_record)
			continue;
		if (!pass.cloning || only)
			return true;
		if (ktime_get_ns() > deadline_ns)
			break;
		gch_wait_ns(&host->world.scanned, false, 50 * GCH_US);
	}
	return false;
}

static void resume(struct gch_host *host, struct task_struct *only, u8 suspend)
{
	struct gch_world *world = &host->world;
	struct rb_node *node;

	spin_lock(&world->lock);
	node = only ? rb_find(only, &world->threads, compare_task) : rb_first(&world->threads);
	for (; node; node = only ? NULL : rb_next(node))
		WRITE_ONCE(to_thread(node)->suspended, to_thread(node)->suspended & ~suspend);
	spin_unlock(&world->lock);
	gch_event_wake_all(&world->wait);
}

int gch_port_suspend(struct gch_host *host, const struct gcheap_suspend *request)
{
	u8 suspend = request->thread ? SUSPENDED_ALONE : SUSPENDED_WITH_ALL;
	struct task_struct *task = NULL;
	int err = 0;

	if (request->flags & ~GCHEAP_SUSPEND_RESUME)
		return -EINVAL;
	if (request->thread) {
		rcu_read_lock();
		task = get_pid_task(find_vpid(request->thread), PIDTYPE_PID);
		if (!task || task_tgid(task) != host->owner.tgid || !is_subject(host, task))
			err = -ESRCH;
		rcu_read_unlock();
	}

	if (!err && request->flags)
		resume(host, task, suspend);
	else if (!err && !stop_threads(host, task, suspend, U64_MAX))
		err = -ENXIO;
	if (task)
		put_task_struct(task);
	return err;
}

/* Not while the clone() that spoilt the last pause would spoil another. */
bool gch_port_world_can_stop(struct gch_host *host)
{
	struct gch_world *world = &host->world;
	struct rb_node *node;

	if (!world->spoilt)
		return true;
	spin_lock(&world->lock);
	for (node = rb_first(&world->threads); node && !is_cloning(to_thread(node));)
		node = rb_next(node);
	spin_unlock(&world->lock);
	return !node;
}

/* No thread has a say in being stopped. */
bool gch_port_world_is_stuck(const struct gch_host *host)
{
	return false;
}

bool gch_port_stop_world(struct gch_host *host)
{
	struct gch_world *world = &host->world;

	spin_lock(&world->lock);
	WRITE_ONCE(world->stopper, current);
	WRITE_ONCE(world->stopped, true);
	spin_unlock(&world->lock);
	world->spoilt = !stop_threads(host, NULL, 0, ktime_get_ns() + CLONE_TIMEOUT_NS);
	return !world->spoilt;
}

/* Let the threads go on, once their scans are done. */
void gch_port_start_world(struct gch_host *host)
{
	struct gch_world *world = &host->world;

	spin_lock(&world->lock);
	WRITE_ONCE(world->stopped, false);
	spin_unlock(&world->lock);
	gch_event_wake_all(&world->wait);
}

void gch_port_exempt(struct gch_host *host, struct gch_task *task)
{
	WRITE_ONCE(host->world.exempt, (struct task_struct *)task);
}

/* With the world stopped: no thread runs on until its roots have been scanned. */
void gch_port_want_scans(struct gch_host *host)
{
	struct gch_world *world = &host->world;
	struct rb_node *node;

	spin_lock(&world->lock);
	for (node = rb_first(&world->threads); node; node = rb_next(node)) {
		struct gch_thread *thread = to_thread(node);

		if (thread->scan != SCAN_DONE || thread->task == current)
			continue;
		thread->passed_over = false;
		thread->deferred = false;
		WRITE_ONCE(thread->scan, SCAN_WANTED);
		WRITE_ONCE(world->unscanned, world->unscanned + 1);
	}
	spin_unlock(&world->lock);
	if (!(current->flags & PF_KTHREAD))
		scan_self(host);
}

/* Shade the registers of a thread that is wanted, and find its stack, if that can be done. */
static bool capture(struct gch_thread *thread, struct gch_marker *marker, struct gch_capture *rest)
{
	if (thread->scan != SCAN_WANTED)
		return false;
	/* Most likely it is on its way to our work, and will be quicker about it than we. */
	if (!thread->passed_over && task_is_running(thread->task)) {
		thread->passed_over = true;
		return false;
	}
	return gch_arch_capture(thread->task, thread->parked, marker, rest);
}

/* The first thread whose task lies after @task in memory. */
static struct gch_thread *thread_after(struct gch_world *world, const struct task_struct *task)
{
	struct rb_node *node = world->threads.rb_node, *best = NULL;

	while (node) {
		if (to_thread(node)->task > task) {
			best = node;
			node = node->rb_left;
		} else {
			node = node->rb_right;
		}
	}
	return to_thread(best);
}

/* Scan the threads that are wanted, and are not about to do that themselves. */
void gch_port_scan_threads(struct gch_host *host, struct gch_marker *marker)
{
	struct gch_world *world = &host->world;
	const struct task_struct *last = NULL;
	struct gch_capture rest;
	struct gch_thread *thread;

	spin_lock(&world->lock);
	while (!gch_host_dead(host) && (thread = thread_after(world, last))) {
		last = thread->task;
		if (!capture(thread, marker, &rest)) {
			cond_resched_lock(&world->lock);
			continue;
		}
		WRITE_ONCE(thread->scan, SCAN_BUSY);
		refcount_inc(&thread->ref);
		spin_unlock(&world->lock);

		scan_rest(host, marker, &rest);

		spin_lock(&world->lock);
		scan_done(world, thread);
		if (thread->parked && !world->stopped)
			gch_event_wake_all(&world->wait);
		spin_unlock(&world->lock);
		thread_put(thread);
		cond_resched();
		spin_lock(&world->lock);
	}
	spin_unlock(&world->lock);
}

static bool all_scanned(struct gch_world *world)
{
	/* Pairs with scan_done(). */
	return !smp_load_acquire(&world->unscanned);
}

/* Whether every wanted scan is done, after waiting up to @timeout_ns for that. */
bool gch_port_wait_scans(struct gch_host *host, u64 timeout_ns)
{
	struct gch_world *world = &host->world;

	if (timeout_ns)
		gch_wait_ns(&world->scanned, all_scanned(world), timeout_ns);
	return all_scanned(world);
}

/* A thread whose work has begun to run frees its own record. */
void gch_world_destroy(struct gch_host *host)
{
	struct gch_world *world = &host->world;
	const struct task_struct *last = NULL;
	struct gch_thread *thread, *next;

	spin_lock(&world->lock);
	while ((thread = thread_after(world, last))) {
		last = thread->task;
		if (!gch_task_work_cancel(thread->task, &thread->work))
			continue;
		rb_erase(&thread->node, &world->threads);
		spin_unlock(&world->lock);
		thread_put(thread);
		cond_resched();
		spin_lock(&world->lock);
	}
	spin_unlock(&world->lock);

	list_for_each_entry_safe(thread, next, &world->spare, spare)
		kfree(thread);
}
