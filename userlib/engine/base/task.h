/* SPDX-License-Identifier: MIT */
#ifndef GCE_TASK_H
#define GCE_TASK_H

#include "base/list.h"
#include "mark/stack.h"
#include "sys.h"

#define GCE_BUCKETS 256
#define GCE_GLIMPSE_BYTES 1024

/**
 * struct gch_task - A thread of the process
 * @node: Its place among all threads. This and the fields to @asleep are under the
 *        world's lock.
 * @alike: The next in its bucket.
 * @references: The world's, until it has gone, and those of the core.
 * @id: Its thread ID.
 * @collector: It is one of the engine's own.
 * @service: It is one of the library's own.
 * @claimed: It has made a request, so its gce_self points here.
 * @gone: It has exited.
 * @runs_program: It can still run the program's code, as of the last census.
 * @unlisted: The C library does not know of it.
 * @census: The last one that found it in that library's lists.
 * @tcb: Its control block, or 0 if that is not known.
 * @wanted: It is to stop, and has not been through that yet.
 * @held: It runs none of the program's code, and its roots are described below.
 * @suspended: GCE_SUSPENDED_* bits.
 * @sent: The signals that are on their way to it.
 * @deaf: It blocked the usual one when it was last stopped.
 * @asleep: It was in a system call then.
 * @busy: It is in a request. This and the rest are written by the thread itself.
 * @alone: It is the only thread of a child, and the parent's locks mean nothing.
 * @locks: How many of the core's locks it holds, or is waiting for.
 * @spans: How often it has had new pages for small objects.
 * @mask: The signals that it blocked before it was held in a request.
 * @context: Where its stacks are.
 * @registers: Its registers, in a request.
 * @frame_start: With @frame_end, where they are in a signal handler.
 * @frame_end: 0 in a request.
 * @fake_stack: Where ASan keeps its local variables, or NULL.
 * @scanning: That of the thread which it is scanning.
 * @glimpsed: The address of what @glimpse holds, or 0.
 * @glimpse: A copy of process memory, which saves a system call for each small read.
 */
struct gch_task {
	struct gch_list node;
	struct gch_task *alike;
	long references;
	pid_t id;
	bool collector;
	bool service;
	bool claimed;
	bool gone;
	bool runs_program;
	bool unlisted;
	u64 census;
	unsigned long tcb;
	bool wanted;
	bool held;
	u8 suspended;
	u64 sent;
	bool deaf;
	bool asleep;

	bool busy;
	bool alone;
	u32 locks;
	u64 spans;
	u64 mask;
	struct gch_context context;
	struct gce_registers registers;
	unsigned long frame_start;
	unsigned long frame_end;
	void *fake_stack;
	void *scanning;
	unsigned long glimpsed;
	u8 glimpse[GCE_GLIMPSE_BYTES];
};

#define GCE_SUSPENDED_ALONE BIT(0)
#define GCE_SUSPENDED_WITH_ALL BIT(1)

/**
 * struct gce_world - The threads
 * @lock: Covers the fields to @exempt. A thread that holds it is busy, or has its signals
 *        blocked. Only the pool's lock is taken under it.
 * @tasks: All that are known.
 * @buckets: The same, by ID.
 * @count: How many.
 * @prune_at: The count at which to look for some that have gone.
 * @stopper: The thread that has stopped the others, or is doing so; else NULL.
 * @invited: The program's only thread, if a pause is waiting for its next request.
 * @claims: How many of the program's threads have ever made a request.
 * @exempt: One that is not stopped.
 * @arrivals: A futex, which changes when a thread that is wanted is held, and with @claims.
 * @departures: One that changes when those who are held may be free to go.
 * @load: The engine's threads that are awake, less the program's that sleep in the engine.
 */
struct gce_world {
	struct gce_lock lock;
	struct gch_list tasks;
	struct gch_task *buckets[GCE_BUCKETS];
	unsigned int count;
	unsigned int prune_at;
	struct gch_task *stopper;
	struct gch_task *invited;
	u32 claims;
	struct gch_task *exempt;
	u32 arrivals;
	u32 departures;
	long load;
};

extern struct gce_world gce_world;
extern __thread struct gch_task *gce_self __attribute__((__tls_model__("initial-exec")));

#define gce_for_each_task(task) gch_list_for_each(task, &gce_world.tasks, node)

void gce_world_init(void);
void gce_task_refresh(void);
struct gch_task *gce_task_find(pid_t id);
struct gch_task *gce_task_add(pid_t id);
void gce_task_retire(struct gch_task *task);
struct gch_task *gce_task_claim(bool collector);

int gce_task_call(int (*function)(void *), void *data);
void gce_task_hold(void);
void gce_task_interrupt(int signal, ucontext_t *context, bool deaf);
void gce_task_sleep(u32 *word, u32 value, u64 ns, bool shared);

#endif /* GCE_TASK_H */
