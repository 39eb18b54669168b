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
 * is asleep, waiting for a CPU, or busy in a long system call.
 */
#include <linux/sched/clock.h>
#include <linux/smp.h>

#include "compat.h"
#include "heap.h"
#include "pause.h"
#include "stack.h"
#include "usermem.h"

/* How long a pause waits for a clone() to finish, before it gives up for now. */
#define CLONE_TIMEOUT_NS (5 * NSEC_PER_MSEC)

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
 * @heap: The heap, with a reference.
 * @task: The thread.
 * @ref: Held by the work, and by the driver while it scans the thread.
 * @scan: An enum scan_state.
 * @suspended: SUSPENDED_* bits.
 * @parked: The thread is in the work.
 * @passed_over: The driver has left it to scan itself once already.
 */
struct gch_thread {
	struct callback_head work;
	struct rb_node node;
	struct list_head spare;
	struct gch_heap *heap;
	struct task_struct *task;
	refcount_t ref;
	u8 scan;
	u8 suspended;
	bool parked;
	bool passed_over;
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

void gch_world_init(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;

	spin_lock_init(&world->lock);
	INIT_LIST_HEAD(&world->spare);
	init_waitqueue_head(&world->wait);
	init_waitqueue_head(&world->scanned);
}

static void thread_put(struct gch_thread *thread)
{
	if (!refcount_dec_and_test(&thread->ref))
		return;
	gch_heap_put(thread->heap);
	kfree(thread);
}

static void scan_done(struct gch_world *world, struct gch_thread *thread)
{
	lockdep_assert_held(&world->lock);
	WRITE_ONCE(thread->scan, SCAN_DONE);
	/* Pairs with gch_world_wait_scans(): what the scan queued is visible first. */
	smp_store_release(&world->unscanned, world->unscanned - 1);
	if (!world->unscanned)
		wake_up(&world->scanned);
}

static void scan_self(struct gch_heap *heap)
{
	u64 start = local_clock();
	struct gch_context context;
	struct gch_marker marker;

	if (!gch_heap_use(heap))
		return;
	if (gch_mark_begin(heap, &marker)) {
		gch_arch_capture_self(&marker, &context);
		gch_stack_scan(heap, &marker, &context);
		gch_mark_report(&marker, READ_ONCE(heap->world.stopped) ? GCH_STOPPED : GCH_ASSIST,
				gch_sub_or_zero(local_clock(), start));
		gch_mark_end(&marker);
	}
	gch_heap_unuse(heap);
}

/* Whether a thread runs the program's code in this address space, and must stop. */
static bool is_subject(const struct gch_heap *heap, const struct task_struct *task)
{
	return READ_ONCE(task->mm) == heap->mm && task != READ_ONCE(heap->upcall.task) &&
	       !(READ_ONCE(task->flags) & (PF_EXITING | GCH_PF_USER_WORKER));
}

static bool must_wait(const struct gch_thread *thread)
{
	u8 scan = READ_ONCE(thread->scan);

	if (scan != SCAN_DONE)
		return scan == SCAN_BUSY;
	return READ_ONCE(thread->suspended) ||
	       (READ_ONCE(thread->heap->world.stopped) && !gch_is_driver(thread->heap));
}

static void wait_parked(struct gch_thread *thread)
{
	struct gch_heap *heap = thread->heap;

	if (current->rt_priority && !READ_ONCE(thread->suspended) && gch_heap_use(heap)) {
		gch_kthreads_lend(heap, 0);
		gch_heap_unuse(heap);
	}
	wait_event_state(heap->world.wait, !must_wait(thread) || gch_dead(heap), GCH_TASK_PATIENT);
}

static void park(struct callback_head *work)
{
	struct gch_thread *thread = container_of(work, struct gch_thread, work);
	struct gch_heap *heap = thread->heap;
	struct gch_world *world = &heap->world;
	bool leaving = !is_subject(heap, current);

	spin_lock(&world->lock);
	thread->parked = true;
	while (!leaving && !gch_aborted(heap)) {
		if (thread->scan == SCAN_WANTED) {
			WRITE_ONCE(thread->scan, SCAN_BUSY);
			spin_unlock(&world->lock);
			scan_self(heap);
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
static void add_spares(struct gch_heap *heap, unsigned int count)
{
	struct gch_world *world = &heap->world;

	for (; count && !gch_aborted(heap); count--) {
		struct gch_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL | __GFP_NOFAIL);

		spin_lock(&world->lock);
		list_add(&thread->spare, &world->spare);
		spin_unlock(&world->lock);
	}
}

/* Returns NULL if the task is exiting. */
static struct gch_thread *queue_stop(struct gch_heap *heap, struct task_struct *task)
{
	struct gch_world *world = &heap->world;
	struct gch_thread *thread = list_first_entry(&world->spare, struct gch_thread, spare);

	thread->heap = heap;
	thread->task = task;
	refcount_set(&thread->ref, 1);
	init_task_work(&thread->work, park);
	/* The work begins by taking the lock that we hold. */
	if (!gch_task_work_add(task, &thread->work))
		return NULL;

	gch_heap_get(heap);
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
static void stop_task(struct gch_heap *heap, struct task_struct *task, u8 suspend,
		      struct pass *pass)
{
	struct gch_world *world = &heap->world;
	struct gch_thread *thread = to_thread(rb_find(task, &world->threads, compare_task));

	if (thread) {
		pass->cloning |= is_cloning(thread);
		/* If its clone() has just finished, the child is on the list. */
		smp_rmb();
	} else if (!is_subject(heap, task)) {
		return;
	} else if (list_empty(&world->spare)) {
		pass->without_record++;
	} else {
		thread = queue_stop(heap, task);
		pass->queued += !!thread;
	}
	if (thread)
		WRITE_ONCE(thread->suspended, thread->suspended | suspend);
}

static void enter_kernel(void *unused)
{
}

/* A CPU that joins the address space later sees the work on its way out. */
static void interrupt_threads(struct gch_heap *heap)
{
	preempt_disable();
	smp_mb(); /* the threads' flags before the mask; pairs with switch_mm() */
	smp_call_function_many(mm_cpumask(heap->mm), enter_kernel, NULL, true);
	preempt_enable();
}

/* Stop one task, or if that is NULL, all of the owner's but the caller. */
static struct pass stop_pass(struct gch_heap *heap, struct task_struct *only, u8 suspend)
{
	struct gch_world *world = &heap->world;
	struct task_struct *leader, *task;
	struct pass pass = {};

	rcu_read_lock();
	spin_lock(&world->lock);
	leader = pid_task(heap->owner.tgid, PIDTYPE_TGID);
	if (only) {
		stop_task(heap, only, suspend, &pass);
	} else if (leader) {
		for_each_thread(leader, task)
			if (task != current)
				stop_task(heap, task, suspend, &pass);
	}
	/* Under the lock, since whoever finds a work queued relies on its thread being in. */
	if (pass.queued)
		interrupt_threads(heap);
	spin_unlock(&world->lock);
	rcu_read_unlock();
	return pass;
}

/*
 * Pass over the threads until one pass finds nobody new, and nobody in clone(), whose
 * child would be. Returns false if that takes until @deadline_ns, or the heap dies.
 */
static bool stop_threads(struct gch_heap *heap, struct task_struct *only, u8 suspend,
			 u64 deadline_ns)
{
	while (!gch_aborted(heap)) {
		struct pass pass = stop_pass(heap, only, suspend);

		add_spares(heap, pass.without_record);
		if (pass.queued || pass.without_record)
			continue;
		if (!pass.cloning || only)
			return true;
		if (ktime_get_ns() > deadline_ns)
			break;
		gch_wait_ns(heap->world.scanned, false, 50 * NSEC_PER_USEC);
	}
	return false;
}

static void resume(struct gch_heap *heap, struct task_struct *only, u8 suspend)
{
	struct gch_world *world = &heap->world;
	struct rb_node *node;

	spin_lock(&world->lock);
	node = only ? rb_find(only, &world->threads, compare_task) : rb_first(&world->threads);
	for (; node; node = only ? NULL : rb_next(node))
		WRITE_ONCE(to_thread(node)->suspended, to_thread(node)->suspended & ~suspend);
	spin_unlock(&world->lock);
	wake_up_all(&world->wait);
}

int gch_world_suspend(struct gch_heap *heap, const struct gcheap_suspend *request)
{
	u8 suspend = request->thread ? SUSPENDED_ALONE : SUSPENDED_WITH_ALL;
	struct task_struct *task = NULL;
	int err = 0;

	if (request->flags & ~GCHEAP_SUSPEND_RESUME)
		return -EINVAL;
	if (request->thread) {
		rcu_read_lock();
		task = get_pid_task(find_vpid(request->thread), PIDTYPE_PID);
		if (!task || task_tgid(task) != heap->owner.tgid || !is_subject(heap, task))
			err = -ESRCH;
		rcu_read_unlock();
	}

	if (!err && request->flags)
		resume(heap, task, suspend);
	else if (!err && !stop_threads(heap, task, suspend, U64_MAX))
		err = -ENXIO;
	if (task)
		put_task_struct(task);
	return err;
}

/* Whether the clone() that spoilt the last pause would spoil another. */
bool gch_world_still_cloning(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
	struct rb_node *node;

	if (!world->spoilt)
		return false;
	spin_lock(&world->lock);
	for (node = rb_first(&world->threads); node && !is_cloning(to_thread(node));)
		node = rb_next(node);
	spin_unlock(&world->lock);
	return node;
}

/**
 * gch_world_stop() - Make sure that no thread but the caller runs user code
 * @heap: The heap, whose driver calls this.
 *
 * gch_world_start() must follow, whatever the result.
 *
 * Return: whether the world is stopped.
 */
bool gch_world_stop(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
	bool present = gch_user_enter(heap, &world->borrowed);

	world->stop_ns = ktime_get_ns();
	spin_lock(&world->lock);
	WRITE_ONCE(world->stopped, true);
	spin_unlock(&world->lock);
	world->spoilt = !present || !stop_threads(heap, NULL, 0, world->stop_ns + CLONE_TIMEOUT_NS);
	return !world->spoilt;
}

/* Let the threads go on, once their scans are done. */
void gch_world_start(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;

	spin_lock(&world->lock);
	WRITE_ONCE(world->stopped, false);
	spin_unlock(&world->lock);
	wake_up_all(&world->wait);
	gch_user_leave(heap, world->borrowed);
}

/* With the world stopped: no thread runs on until its roots have been scanned. */
void gch_world_want_scans(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
	struct rb_node *node;

	spin_lock(&world->lock);
	for (node = rb_first(&world->threads); node; node = rb_next(node)) {
		struct gch_thread *thread = to_thread(node);

		if (thread->scan != SCAN_DONE || thread->task == current)
			continue;
		thread->passed_over = false;
		WRITE_ONCE(thread->scan, SCAN_WANTED);
		WRITE_ONCE(world->unscanned, world->unscanned + 1);
	}
	spin_unlock(&world->lock);
	if (!(current->flags & PF_KTHREAD))
		scan_self(heap);
}

/* Shade the registers of a thread that is wanted, and find its stack, if that can be done. */
static bool capture(struct gch_thread *thread, struct gch_marker *marker,
		    struct gch_context *context)
{
	if (thread->scan != SCAN_WANTED)
		return false;
	/* Most likely it is on its way to our work, and will be quicker about it than we. */
	if (!thread->passed_over && task_is_running(thread->task)) {
		thread->passed_over = true;
		return false;
	}
	return gch_arch_capture(thread->task, thread->parked, marker, context);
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
void gch_world_scan_blocked(struct gch_heap *heap, struct gch_marker *marker)
{
	struct gch_world *world = &heap->world;
	const struct task_struct *last = NULL;
	struct gch_context context;
	struct gch_thread *thread;

	spin_lock(&world->lock);
	while (!gch_dead(heap) && (thread = thread_after(world, last))) {
		last = thread->task;
		if (!capture(thread, marker, &context)) {
			cond_resched_lock(&world->lock);
			continue;
		}
		WRITE_ONCE(thread->scan, SCAN_BUSY);
		refcount_inc(&thread->ref);
		spin_unlock(&world->lock);

		gch_stack_scan(heap, marker, &context);

		spin_lock(&world->lock);
		scan_done(world, thread);
		if (thread->parked && !world->stopped)
			wake_up_all(&world->wait);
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
bool gch_world_wait_scans(struct gch_heap *heap, u64 timeout_ns)
{
	struct gch_world *world = &heap->world;

	if (timeout_ns)
		gch_wait_ns(world->scanned, all_scanned(world), timeout_ns);
	return all_scanned(world);
}

/* A thread whose work has begun to run frees its own record. */
void gch_world_destroy(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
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
