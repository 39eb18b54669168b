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
 * gets there scans them itself. One that sleeps elsewhere in the kernel is
 * scanned by the coordinator.
 */
#include <linux/sched/clock.h>
#include <linux/smp.h>

#include "compat.h"
#include "heap.h"
#include "stack.h"
#include "usermem.h"

/* How long a pause waits for a clone() to finish, before it gives up for now. */
#define CLONE_TIMEOUT_NS (5 * NSEC_PER_MSEC)

enum scan_state {
	SCAN_DONE,
	SCAN_WANTED,
	SCAN_BUSY,
};

/**
 * struct gch_thread - A thread that has our work queued, or is running it
 * @work: The work.
 * @node: Its place in the world, by task. While it is there the thread cannot
 *        finish exiting, so its kernel stack may be read under the world's lock.
 * @spare: Its place among the spare records, before it has a thread.
 * @heap: The heap, with a reference.
 * @task: The thread.
 * @ref: Held by the work, and by the coordinator while it scans the thread.
 * @scan: An enum scan_state.
 * @parked: The thread is in the work.
 */
struct gch_thread {
	struct callback_head work;
	struct rb_node node;
	struct list_head spare;
	struct gch_heap *heap;
	struct task_struct *task;
	refcount_t ref;
	u8 scan;
	bool parked;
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
		gch_arch_save_registers();
		gch_arch_capture(current, true, &marker, &context);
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
	       !(READ_ONCE(task->flags) & (PF_EXITING | PF_IO_WORKER));
}

static bool must_wait(const struct gch_thread *thread)
{
	u8 scan = READ_ONCE(thread->scan);

	return scan == SCAN_BUSY || (scan == SCAN_DONE && READ_ONCE(thread->heap->world.stopped));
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
			wait_event_state(world->wait, !must_wait(thread) || gch_dead(heap),
					 (TASK_KILLABLE | TASK_FREEZABLE));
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
static void add_spares(struct gch_world *world, unsigned int count)
{
	for (; count; count--) {
		struct gch_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL | __GFP_NOFAIL);

		list_add(&thread->spare, &world->spare);
		world->nr_spare++;
	}
}

static bool queue_stop(struct gch_heap *heap, struct task_struct *task)
{
	struct gch_world *world = &heap->world;
	struct gch_thread *thread = list_first_entry(&world->spare, struct gch_thread, spare);

	thread->heap = heap;
	thread->task = task;
	refcount_set(&thread->ref, 1);
	init_task_work(&thread->work, park);
	/* The work begins by taking the lock that we hold. */
	if (!gch_task_work_add(task, &thread->work))
		return false;

	gch_heap_get(heap);
	list_del(&thread->spare);
	world->nr_spare--;
	rb_add(&thread->node, &world->threads, task_less);
	return true;
}

/* What one pass over the threads found. */
struct pass {
	unsigned int queued;
	unsigned int without_record;
	bool cloning;
};

static struct pass stop_pass(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
	struct task_struct *leader, *task;
	struct pass pass = {};

	rcu_read_lock();
	spin_lock(&world->lock);
	WRITE_ONCE(world->stopped, true);
	leader = pid_task(heap->owner.tgid, PIDTYPE_TGID);
	if (!leader)
		goto out;

	for_each_thread(leader, task) {
		struct gch_thread *thread = to_thread(rb_find(task, &world->threads, compare_task));

		if (thread) {
			pass.cloning |= !thread->parked && gch_arch_creating_thread(task);
			/* If its clone() has just finished, the child is on the list. */
			smp_rmb();
		} else if (!is_subject(heap, task)) {
			continue;
		} else if (world->nr_spare) {
			pass.queued += queue_stop(heap, task);
		} else {
			pass.without_record++;
		}
	}
out:
	spin_unlock(&world->lock);
	rcu_read_unlock();
	return pass;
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

/**
 * gch_world_stop() - Make sure that no thread runs user code
 * @heap: The heap, whose coordinator calls this.
 *
 * Passes over the threads until one finds nobody new, and nobody in clone().
 * gch_world_start() must follow, whatever the result.
 *
 * Return: whether the world is stopped.
 */
bool gch_world_stop(struct gch_heap *heap)
{
	struct gch_world *world = &heap->world;
	bool present = gch_user_enter(heap, &world->borrowed);

	world->stop_ns = ktime_get_ns();
	while (present && !gch_dead(heap)) {
		struct pass pass = stop_pass(heap);

		if (pass.queued)
			interrupt_threads(heap);
		add_spares(world, pass.without_record);
		if (pass.queued || pass.without_record)
			continue;
		if (!pass.cloning)
			return true;
		if (ktime_get_ns() - world->stop_ns > CLONE_TIMEOUT_NS)
			break;
		wait_event_interruptible_hrtimeout(world->scanned, false, 50 * NSEC_PER_USEC);
	}
	return false;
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

		if (thread->scan != SCAN_DONE)
			continue;
		WRITE_ONCE(thread->scan, SCAN_WANTED);
		WRITE_ONCE(world->unscanned, world->unscanned + 1);
	}
	spin_unlock(&world->lock);
}

/* Whether a task is asleep, and if so how often it has left a CPU. */
static bool asleep(struct task_struct *task, unsigned long *switches)
{
	/* Pairs with finish_task(): its registers are saved by then. */
	if (task_is_running(task) || smp_load_acquire(&task->on_cpu))
		return false;
	*switches = READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
	return true;
}

/*
 * Signal delivery and sigreturn rewrite a thread's saved registers, but do not
 * sleep half-way. So a copy is good if the thread slept all through it.
 */
static bool capture(struct gch_thread *thread, struct gch_marker *marker,
		    struct gch_context *context)
{
	unsigned long before, after;

	if (thread->scan != SCAN_WANTED || !asleep(thread->task, &before))
		return false;
	gch_arch_capture(thread->task, thread->parked, marker, context);
	smp_rmb(); /* the copy before the second look */
	return asleep(thread->task, &after) && before == after;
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

/* Scan the threads that are wanted, and are asleep. */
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
		wait_event_interruptible_hrtimeout(world->scanned, all_scanned(world),
						   ns_to_ktime(timeout_ns));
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
