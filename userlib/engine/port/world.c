// SPDX-License-Identifier: MIT
/*
 * Stopping the world; hold.c has each thread's side of it.
 *
 * Every thread is wanted, and sent a signal unless it is held already. The stop is complete
 * when a census that began with all of them held finds nobody new.
 *
 * A program with one thread gets no signal. The pause waits until that thread makes a
 * request, unless somebody else needs the cycle to end.
 *
 * A thread that does not come spoils the pause, and no other is tried until it has come.
 */
#include "../base/files.h"
#include "../base/tools.h"
#include "memory.h"
#include "threads.h"

#define ARRIVAL_SPINS 2000
/* How long the usual signal is given, before the sure one is sent too. */
#define PATIENCE_NS (2 * GCH_MS)
/* A pause's first limit on waiting for a thread. It doubles while pauses are spoilt. */
#define FIRST_TIMEOUT_NS (100 * GCH_MS)
#define STUCK_NS (2 * GCH_SECOND)
#define INVITATION_NS GCH_SECOND

/**
 * struct stop - The state of stopping
 * @keeper: Whoever keeps the threads still; see gce_still_begin(). Under the world's lock.
 * @depth: How often it has begun to. This and the next six are its own.
 * @timeout_ns: The next pause's limit on waiting, or 0 for the first.
 * @laggard: The thread that spoilt the last, with a reference.
 * @lagging_ns: Since when it has been wanted.
 * @reported: The ID of the last that the user was told of.
 * @active: The threads that were at work in the last pause. Read by anybody, like the next.
 * @stuck: The laggard has been given up on.
 * @handovers: A futex, which changes when there is no keeper.
 * @urgent: Requests and commands that cannot wait for a single thread's next request.
 * @commands: The latter.
 */
static struct stop {
	struct gch_task *keeper;
	unsigned int depth;
	u64 timeout_ns;
	struct gch_task *laggard;
	u64 lagging_ns;
	pid_t reported;
	unsigned int active;
	bool stuck;
	u32 handovers;
	long urgent;
	long commands;
} stop;

/*
 * Keep others from pausing, suspending, forking, and creating or joining the engine's threads,
 * since each of those needs the rest to hold still. It nests. False if @ns pass first.
 */
bool gce_still_begin(u64 ns)
{
	u64 deadline_ns = ns == GCH_FOREVER ? ns : gch_port_now() + ns;
	bool ours;

	for (;;) {
		u32 handovers = __atomic_load_n(&stop.handovers, __ATOMIC_SEQ_CST);

		gce_acquire(&gce_world.lock);
		ours = !stop.keeper || stop.keeper == gce_self;
		if (ours) {
			stop.keeper = gce_self;
			stop.depth++;
		}
		gce_release(&gce_world.lock);
		if (ours || !ns)
			return ours;
		gce_task_hold();
		gce_task_sleep(&stop.handovers, handovers, ns, false);
		if (ns != GCH_FOREVER)
			ns = gch_sub_or_zero(deadline_ns, gch_port_now());
	}
}

void gce_still_end(void)
{
	bool last;

	gce_acquire(&gce_world.lock);
	last = !--stop.depth;
	if (last)
		stop.keeper = NULL;
	gce_release(&gce_world.lock);
	if (last)
		gce_announce(&stop.handovers);
}

/* Somebody other than the program's threads begins to wait for the collector, or ends. */
void gce_world_urge(long change, bool command)
{
	if (command)
		gch_counter_add(&stop.commands, change);
	if (gch_counter_add(&stop.urgent, change) == 1 && change > 0)
		gce_announce(&gce_world.arrivals);
}

void gce_world_forked(void)
{
	stop = (struct stop){};
}

/* For the keeper: whether no thread is held, perhaps with one of the C library's locks. */
bool gce_world_is_running(void)
{
	struct gch_task *task;
	bool running;

	gce_acquire(&gce_world.lock);
	running = !gce_world.stopper;
	gce_for_each_task(task)
		running &= !task->suspended;
	gce_release(&gce_world.lock);
	return running;
}

unsigned int gce_world_active(void)
{
	return max(READ_ONCE(stop.active), 1U);
}

static bool is_subject(const struct gch_task *task)
{
	return task->runs_program && task != gce_self && task != gce_world.exempt;
}

static void set_stopper(struct gch_task *task)
{
	gce_acquire(&gce_world.lock);
	gce_world.stopper = task;
	gce_world.invited = NULL;
	gce_release(&gce_world.lock);
	if (!task)
		gce_announce(&gce_world.departures);
}

/* Wait for up to @ns while nobody arrives. */
static void await_arrival(u32 arrivals, u64 ns)
{
	for (int i = 0; i < ARRIVAL_SPINS; i++) {
		if (READ_ONCE(gce_world.arrivals) != arrivals)
			return;
		gce_spin();
	}
	gce_task_sleep(&gce_world.arrivals, arrivals, ns, false);
}

/**
 * struct call - Calling threads to a halt
 * @only: The one that is meant, or NULL for all.
 * @suspend: The ways in which to suspend them as well.
 * @insist: Send the sure signal.
 * @missing: Out: one that is not held yet, with a reference; or NULL.
 * @active: Out: how many were at work.
 */
struct call {
	struct gch_task *only;
	u8 suspend;
	bool insist;
	struct gch_task *missing;
	unsigned int active;
};

static void call_threads(struct call *call)
{
	struct gch_task *task, *missing = NULL;
	int ready[2] = {};

	call->active = !gce_self->collector;
	gce_acquire(&gce_world.lock);
	gce_for_each_task(task) {
		bool sure = call->insist || task->deaf || READ_ONCE(task->service);

		if (call->only ? task != call->only || !task->runs_program : !is_subject(task))
			continue;
		task->suspended |= call->suspend;
		WRITE_ONCE(task->wanted, true);
		if (task->held) {
			call->active += !task->asleep && !READ_ONCE(task->service);
			continue;
		}
		missing = task;
		ready[sure] = ready[sure] ?: gce_signal_ready(sure);
		gce_signal_send(task, ready[sure], gch_counter_read(&stop.commands));
	}
	if (missing)
		gch_port_task_hold(missing);
	gce_release(&gce_world.lock);
	if (call->missing)
		gch_port_task_release(call->missing);
	call->missing = missing;
}

/* Returns whether all were held within @timeout_ns. */
static bool halt(struct gch_host *host, struct call *call, u64 timeout_ns)
{
	u64 start_ns = gch_port_now(), waited_ns = 0, arrival_ns = 0, census_ns = 0;
	bool counted = false;

	gce_task_hold();
	/* The usual signal may have been blocked or swallowed, and nobody sends another later. */
	while (waited_ns < timeout_ns || !call->insist) {
		u32 arrivals = __atomic_load_n(&gce_world.arrivals, __ATOMIC_SEQ_CST);

		call->insist = waited_ns - arrival_ns >= PATIENCE_NS || waited_ns >= timeout_ns;
		call_threads(call);
		if (!call->missing && counted)
			return true;
		if (call->missing)
			await_arrival(arrivals, PATIENCE_NS);
		waited_ns = gch_port_now() - start_ns;
		/* While threads keep coming, the rest are only waiting for a CPU. */
		if (READ_ONCE(gce_world.arrivals) != arrivals)
			arrival_ns = waited_ns;

		/* Nobody says that a thread has exited. */
		counted = false;
		if (!call->missing || waited_ns - max(census_ns, arrival_ns) >= PATIENCE_NS) {
			counted = gce_census(host, !call->missing) && !call->missing;
			census_ns = waited_ns;
		}
	}
	return false;
}

static void report(pid_t id)
{
	char path[64], name[32], line[256], *end = path + sizeof(path), *at;

	at = gce_append_number(gce_append(path, end, "/proc/self/task/"), end, id);
	gce_append(at, end, "/comm");
	gce_read_text(path, name, sizeof(name));

	end = line + sizeof(line);
	at = gce_append_number(gce_append(line, end, "gcheap: thread "), end, id);
	at = gce_append(gce_append(gce_append(at, end, " ("), end, name), end,
			") blocks all signals or is stuck in the kernel; "
			"nothing is collected until it can be stopped");
	*at++ = '\n';
	gce_syscall(SYS_write, 2, line, at - line);
}

/* Whether the thread that spoilt the last pause has come since, or gone. */
static bool laggard_is_back(void)
{
	struct gch_task *task = stop.laggard;

	if (!task)
		return true;
	if (READ_ONCE(task->wanted) && !READ_ONCE(task->held) && READ_ONCE(task->runs_program) &&
	    !READ_ONCE(task->gone)) {
		if (gch_port_now() - stop.lagging_ns < STUCK_NS)
			return false;
		if (stop.reported != task->id)
			report(task->id);
		stop.reported = task->id;
		WRITE_ONCE(stop.stuck, true);
		return false;
	}
	gch_port_task_release(task);
	stop.laggard = NULL;
	WRITE_ONCE(stop.stuck, false);
	return true;
}

/* A wait for a cycle can begin before anybody has looked at the laggard again. */
bool gch_port_world_is_stuck(const struct gch_host *host)
{
	bool stuck = READ_ONCE(stop.stuck);

	if (stuck && gce_still_begin(0)) {
		gce_census((struct gch_host *)host, false);
		stuck = !laggard_is_back();
		gce_still_end();
	}
	return stuck;
}

/* The program's only thread, with a reference, unless that is the caller. */
static struct gch_task *find_solo(void)
{
	struct gch_task *task, *solo = NULL;
	unsigned int count = 0;

	gce_acquire(&gce_world.lock);
	gce_for_each_task(task) {
		if (task->runs_program && !READ_ONCE(task->service)) {
			solo = task;
			count++;
		}
	}
	solo = count == 1 && is_subject(solo) ? gch_port_task_hold(solo) : NULL;
	if (solo) {
		gce_world.invited = solo;
		WRITE_ONCE(solo->wanted, true);
	}
	gce_release(&gce_world.lock);
	return solo;
}

/* Returns whether the pause is to go ahead. It is not, if a new thread may be waiting for it. */
static bool await_solo(struct gch_task *solo, u32 claims)
{
	u64 deadline_ns = gch_port_now() + INVITATION_NS, ns;
	bool going;

	gce_task_hold();
	do {
		u32 arrivals = __atomic_load_n(&gce_world.arrivals, __ATOMIC_SEQ_CST);

		going = READ_ONCE(solo->held) || gch_counter_read(&stop.urgent);
		ns = gch_sub_or_zero(deadline_ns, gch_port_now());
		if (READ_ONCE(gce_world.claims) != claims)
			ns = 0;
		if (!going && ns)
			await_arrival(arrivals, ns);
	} while (!going && ns);
	gch_port_task_release(solo);
	return going;
}

/* If it says yes, the threads are kept still until the world starts again. */
bool gch_port_world_can_stop(struct gch_host *host)
{
	struct gch_task *solo = NULL;
	bool able = gce_still_begin(FIRST_TIMEOUT_NS);
	u32 claims = READ_ONCE(gce_world.claims);

	if (!able)
		return false;
	able = gce_census(host, false) && laggard_is_back();
	if (able)
		solo = find_solo();
	if (!able || solo)
		gce_still_end();
	if (!solo)
		return able;

	able = await_solo(solo, claims) && gce_still_begin(PATIENCE_NS);
	if (!able)
		set_stopper(NULL);
	return able;
}

bool gch_port_stop_world(struct gch_host *host)
{
	u64 timeout_ns = stop.timeout_ns ?: FIRST_TIMEOUT_NS;
	struct call call = {};

	set_stopper(gce_self);
	if (!halt(host, &call, timeout_ns)) {
		stop.laggard = call.missing;
		stop.lagging_ns = gch_port_now() - timeout_ns;
		stop.timeout_ns = min(2 * timeout_ns, STUCK_NS);
		return false;
	}
	stop.timeout_ns = 0;
	WRITE_ONCE(stop.active, call.active);
	gce_areas_forget();
	return gce_images_list();
}

void gch_port_start_world(struct gch_host *host)
{
	gce_areas_forget();
	set_stopper(NULL);
	gce_still_end();
}

void gch_port_exempt(struct gch_host *host, struct gch_task *task)
{
	gce_acquire(&gce_world.lock);
	gce_world.exempt = task;
	gce_release(&gce_world.lock);
}

static void resume(pid_t id, u8 suspend)
{
	struct gch_task *task;

	gce_acquire(&gce_world.lock);
	gce_for_each_task(task)
		if (!id || task->id == id)
			task->suspended &= ~suspend;
	gce_release(&gce_world.lock);
	gce_announce(&gce_world.departures);
}

static int suspend(struct gch_host *host, pid_t id, u8 how)
{
	struct call call = { .suspend = how };
	int err = 0;

	while (!gce_census(host, true))
		gch_port_sleep(PATIENCE_NS);
	gce_acquire(&gce_world.lock);
	call.only = id ? gce_task_find(id) : NULL;
	if (call.only && call.only->runs_program)
		gch_port_task_hold(call.only);
	else if (id)
		err = -ESRCH;
	gce_release(&gce_world.lock);
	if (err)
		return err;

	while (!halt(host, &call, STUCK_NS)) {
		if (call.missing && stop.reported != call.missing->id)
			report(call.missing->id);
		stop.reported = call.missing ? call.missing->id : stop.reported;
	}
	if (call.only)
		gch_port_task_release(call.only);
	return 0;
}

int gch_port_suspend(struct gch_host *host, const struct gcheap_suspend *request)
{
	u8 how = request->thread ? GCE_SUSPENDED_ALONE : GCE_SUSPENDED_WITH_ALL;
	int err;

	if (request->flags & ~GCHEAP_SUSPEND_RESUME)
		return -EINVAL;
	if (request->flags) {
		resume(request->thread, how);
		return !request->thread || gce_thread_exists(request->thread) ? 0 : -ESRCH;
	}
	gce_still_begin(GCH_FOREVER);
	/* Two threads must not suspend each other. */
	err = READ_ONCE(gce_self->suspended) ? -GCH_ERESTART : suspend(host, request->thread, how);
	gce_still_end();
	return err;
}

/* It cannot be told whether threads are asleep, so only a request is a safepoint. */
u64 gch_port_sleep_mark(struct gch_host *host)
{
	return gch_counter_read(&stop.commands) != 0;
}
