// SPDX-License-Identifier: MIT
/*
 * The records of the process's threads. One is made by its thread's first request, or
 * by whoever first has to stop that thread.
 */
#include "task.h"

#define FIRST_PRUNE 64

struct gce_world gce_world;
__thread struct gch_task *gce_self __attribute__((__tls_model__("initial-exec")));

/* Counts the times that the records were dropped; and that count when @gce_self was set. */
static unsigned int era;
static __thread unsigned int self_era __attribute__((__tls_model__("initial-exec")));

/* In a child too, where it forgets the parent's threads. */
void gce_world_init(void)
{
	gce_world = (struct gce_world){ .prune_at = FIRST_PRUNE };
	gch_list_init(&gce_world.tasks);
	gce_self = NULL;
	era++;
}

/* On entering the engine. In a child, another thread may have dropped the caller's record. */
void gce_task_refresh(void)
{
	if (unlikely(self_era != era))
		gce_self = NULL;
}

static struct gch_task **find_link(pid_t id)
{
	struct gch_task **link = &gce_world.buckets[(unsigned int)id % GCE_BUCKETS];

	while (*link && (*link)->id != id)
		link = &(*link)->alike;
	return link;
}

/* This and the next two are for use under the world's lock. */
struct gch_task *gce_task_find(pid_t id)
{
	return *find_link(id);
}

struct gch_task *gce_task_add(pid_t id)
{
	struct gch_task *task = gch_port_alloc(sizeof(*task), GCH_ALLOC_ZEROED);

	if (!task)
		return NULL;
	task->id = id;
	task->references = 1;
	*find_link(id) = task;
	gch_list_append(&task->node, &gce_world.tasks);
	gce_world.count++;
	return task;
}

void gce_task_retire(struct gch_task *task)
{
	*find_link(task->id) = task->alike;
	gch_list_remove(&task->node);
	gce_world.count--;
	WRITE_ONCE(task->gone, true);
	gch_port_task_release(task);
}

/* A census does this as well, but a process may go without any. */
static void prune(void)
{
	struct gch_list *node = gce_world.tasks.next;

	while (node != &gce_world.tasks) {
		struct gch_task *task = container_of(node, struct gch_task, node);

		node = node->next;
		if (!gce_thread_exists(task->id))
			gce_task_retire(task);
	}
	gce_world.prune_at = max(2 * gce_world.count, FIRST_PRUNE);
}

/* Give the calling thread its record. Returns NULL for want of memory. */
struct gch_task *gce_task_claim(bool collector)
{
	u64 mask = ~0ULL;
	pid_t id = gce_syscall(SYS_gettid);
	struct gch_task *task;

	gce_syscall(SYS_rt_sigprocmask, SIG_BLOCK, &mask, &mask, sizeof(mask));
	gce_acquire(&gce_world.lock);
	if (gce_world.count >= gce_world.prune_at)
		prune();
	task = gce_task_find(id);
	/* An earlier thread had this ID. */
	if (task && task->claimed && task != gce_self) {
		gce_task_retire(task);
		task = NULL;
	}
	task = task ?: gce_task_add(id);
	if (task) {
		task->claimed = true;
		task->tcb = gce_thread_pointer();
		task->collector = collector;
		task->runs_program = !collector;
	}
	self_era = era;
	gce_self = task;
	WRITE_ONCE(gce_world.claims, gce_world.claims + !collector);
	gce_release(&gce_world.lock);
	gce_announce(&gce_world.arrivals);
	gce_signals_restore(mask);
	return task;
}

struct gch_task *gch_port_self(void)
{
	return gce_self;
}

struct gch_task *gch_port_task_hold(struct gch_task *task)
{
	gch_counter_add(&task->references, 1);
	return task;
}

void gch_port_task_release(struct gch_task *task)
{
	if (!gch_counter_add(&task->references, -1))
		gch_port_free(task);
}

unsigned long gch_port_task_key(const struct gch_task *task)
{
	return (unsigned long)task / sizeof(*task);
}

bool gch_port_task_exited(const struct gch_task *task)
{
	return READ_ONCE(task->gone);
}

enum gch_caller gch_port_caller(const struct gch_host *host)
{
	return gce_self->collector ? GCH_CALLER_COLLECTOR : GCH_CALLER_PROGRAM;
}

/* The engine dies with its process, in an instant. */
bool gch_port_caller_dying(void)
{
	return false;
}
