// SPDX-License-Identifier: MIT
/*
 * The engine's own threads. The first is the monitor, which a thread of the program creates
 * between requests, once the heap has work for others. It creates and joins the rest, and
 * ends the process if the program's threads have all left.
 */
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "base/tools.h"
#include "instance.h"
#include "jobs.h"
#include "mark/tls.h"

#define STACK_BYTES (256 * GCH_KIB)
#define RETRY_NS GCH_SECOND
#define JOIN_WAIT_NS GCH_MS
/* Once the first thread has left, the last may well do so too. */
#define LAST_THREADS_NS (50 * GCH_MS)

/* Beside the core's jobs. An operator's collection takes too long for the monitor. */
enum {
	OPERATOR = GCH_MAX_JOBS,
	MONITOR,
	THREADS
};

/**
 * struct thread - One of ours
 * @handle: What the C library calls it.
 * @task: Its record, with a reference; or NULL if it got none.
 * @started: A futex, which it sets once @task is known.
 * @finished: It is about to exit.
 * @joinable: It has been created, and not yet joined. Written by one who keeps threads still.
 */
struct thread {
	pthread_t handle;
	struct gch_task *task;
	u32 started;
	bool finished;
	bool joinable;
};

static struct thread threads[THREADS];
/* The C library of a raw clone()'s child may have locks that nobody will release. */
static bool forbidden;

static void monitor(void);

static const char *name_of(unsigned int index)
{
	static const char *const names[THREADS] = {
		[GCH_COORDINATOR] = "gcheap-cycle", [GCH_SWEEPER] = "gcheap-sweep",
		[GCH_SCAVENGER] = "gcheap-scav",    [OPERATOR] = "gcheap-operator",
		[MONITOR] = "gcheap-monitor",
	};

	return names[index] ?: "gcheap-mark";
}

static void *thread_main(void *argument)
{
	struct thread *thread = argument;
	unsigned int index = thread - threads;
	struct gch_task *task = gce_task_claim(true);

	gce_syscall(SYS_prctl, PR_SET_NAME, name_of(index));
	thread->task = task ? gch_port_task_hold(task) : NULL;
	gce_announce(&thread->started);
	if (!task)
		return NULL;

	gch_counter_add(&gce_world.load, 1);
	if (index == MONITOR)
		monitor();
	else if (index == OPERATOR)
		gce_operator_serve(GCL_ASK_ALL);
	else
		gch_heap_work(&gce_instance->heap, index, true);
	gch_counter_add(&gce_world.load, -1);
	WRITE_ONCE(thread->finished, true);
	gce_crew_ring();
	return NULL;
}

static void join(struct thread *thread)
{
	if (!thread->joinable)
		return;
	pthread_join(thread->handle, NULL);
	/* The program's next thread could have the same ID. */
	if (thread->task) {
		gce_acquire(&gce_world.lock);
		if (!thread->task->gone)
			gce_task_retire(thread->task);
		gce_release(&gce_world.lock);
		gch_port_task_release(thread->task);
	}
	*thread = (struct thread){};
}

/* The threads are kept still, so that no census takes the new one for the program's. */
static bool create(struct thread *thread, size_t tls_bytes)
{
	pthread_attr_t attributes;
	sigset_t all;

	join(thread);
	sigfillset(&all);
	if (pthread_attr_init(&attributes))
		return false;
	thread->joinable = !pthread_attr_setstacksize(&attributes, STACK_BYTES + tls_bytes) &&
			   !pthread_attr_setsigmask_np(&attributes, &all) &&
			   !pthread_create(&thread->handle, &attributes, thread_main, thread);
	pthread_attr_destroy(&attributes);
	while (thread->joinable && !__atomic_load_n(&thread->started, __ATOMIC_SEQ_CST))
		gce_futex_wait(&thread->started, 0, GCH_FOREVER, false);
	return thread->joinable && thread->task;
}

/* The C library takes a thread's storage out of its stack. */
static size_t tls_bytes(void)
{
	struct gcheap_thread_layout layout;

	gch_tls_get_layout(&gce_instance->heap.roots, &layout);
	return round_up(layout.tls_size + layout.tcb_size, PAGE_SIZE);
}

static bool operator_is_waiting(void)
{
	return READ_ONCE(gce_board->asked) & (GCL_ASK_COLLECT | GCL_ASK_RELEASE) &&
	       (!threads[OPERATOR].joinable || READ_ONCE(threads[OPERATOR].finished));
}

static bool any_finished(void)
{
	for (unsigned int index = 0; index < MONITOR; index++)
		if (READ_ONCE(threads[index].finished))
			return true;
	return false;
}

/* Join and create. Returns false if that has to wait for a pause to end. */
static bool staff(void)
{
	u64 jobs, failed;
	bool running;

	if (!READ_ONCE(gce_crew.unstarted) && !operator_is_waiting() && !any_finished())
		return true;
	if (!gce_still_begin(JOIN_WAIT_NS))
		return false;
	jobs = __atomic_exchange_n(&gce_crew.unstarted, 0, __ATOMIC_SEQ_CST);
	jobs |= operator_is_waiting() ? BIT(OPERATOR) : 0;
	/* A suspended thread may keep a lock for good, so the program has to do without. */
	running = gce_world_is_running();
	failed = running ? 0 : jobs;
	for (unsigned int index = 0; running && index < MONITOR; index++) {
		if (READ_ONCE(threads[index].finished))
			join(&threads[index]);
		if (jobs & BIT(index) && !create(&threads[index], tls_bytes()))
			failed |= BIT(index);
	}
	gce_still_end();

	if (failed) {
		WRITE_ONCE(gce_crew.retry_ns, gch_port_now_roughly() + RETRY_NS);
		__atomic_and_fetch(&gce_crew.running, ~failed, __ATOMIC_SEQ_CST);
		/* That wakes those who were counting on the threads. */
		gch_port_poke(&gce_instance->host, 0);
	}
	return true;
}

/*
 * Whether the program has no thread. @first_left says whether the first has exited. One that
 * is exiting still counts, since the census may have missed another that it created.
 */
static bool is_deserted(bool *first_left)
{
	pid_t first = gce_syscall(SYS_getpid);
	struct gch_task *task;
	bool deserted = false;

	if (!gce_still_begin(0))
		return false;
	if (gce_census(&gce_instance->host, *first_left)) {
		deserted = gce_census_was_exact();
		gce_acquire(&gce_world.lock);
		gce_for_each_task(task)
			if (task->runs_program ||
			    (task->tcb && !task->collector && task->id != first))
				deserted = false;
		task = gce_task_find(first);
		*first_left = !task || !task->runs_program;
		gce_release(&gce_world.lock);
	}
	gce_still_end();
	return deserted;
}

static void *finish(void *unused)
{
	gce_signals_restore(0);
	exit(0);
}

/* The handlers of exit() are the program's code, and need a thread like any of its own. */
static void end_process(void)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, finish, NULL))
		finish(NULL);
	pthread_detach(thread);
}

static void monitor(void)
{
	u64 look_ns = gch_port_now() + LAST_THREADS_NS;
	bool first_left = false;

	for (;;) {
		u32 rings = __atomic_load_n(gce_crew.doorbell, __ATOMIC_SEQ_CST);
		bool staffed = staff();
		u64 ns = gce_chores_in_monitor(), now = gch_port_now();

		if (now >= look_ns) {
			/* Twice, because without /proc there is no count to check against. */
			if (is_deserted(&first_left) && is_deserted(&first_left))
				end_process();
			look_ns = now + (first_left ? LAST_THREADS_NS : GCH_SECOND);
		}
		if (staffed)
			gce_task_sleep(gce_crew.doorbell, rings, min(ns, look_ns - now), true);
	}
}

static int begin_start(void *bytes)
{
	if (gch_is_driver(&gce_instance->heap.cycle) || !gce_still_begin(0))
		return -EAGAIN;
	if (READ_ONCE(gce_crew.monitor) || READ_ONCE(gce_crew.starting) ||
	    !gce_world_is_running()) {
		gce_still_end();
		return -EAGAIN;
	}
	WRITE_ONCE(gce_crew.starting, true);
	*(size_t *)bytes = tls_bytes();
	return 0;
}

static int end_start(void *created)
{
	__atomic_store_n(&gce_crew.monitor, *(bool *)created, __ATOMIC_SEQ_CST);
	WRITE_ONCE(gce_crew.starting, false);
	WRITE_ONCE(gce_crew.wanted, false);
	if (!*(bool *)created)
		WRITE_ONCE(gce_crew.retry_ns, gch_port_now_roughly() + RETRY_NS);
	gce_still_end();
	gce_board_publish();
	gch_port_poke(&gce_instance->host, 0);
	gce_crew_ring();
	return 0;
}

/*
 * Outside any request, since the program's malloc() may be ours. Valgrind runs one thread
 * at a time, and would report the memory of those that are still there at the end.
 */
void gce_monitor_start(void)
{
	size_t bytes;
	bool created;

	if (forbidden || gce_under_valgrind() ||
	    gch_port_now_roughly() < READ_ONCE(gce_crew.retry_ns) ||
	    gce_task_call(begin_start, &bytes))
		return;
	created = create(&threads[MONITOR], bytes);
	gce_task_call(end_start, &created);
}

void gce_monitor_forked(bool allowed)
{
	gce_crew = (struct gce_crew){};
	memset(threads, 0, sizeof(threads));
	forbidden |= !allowed;
}
