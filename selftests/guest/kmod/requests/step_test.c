// SPDX-License-Identifier: GPL-2.0
/*
 * Steps, guards, walks and suspension, without the library.
 *
 * guest: ONCE=6.1
 */
#include <signal.h>

#include "harness.h"
#include "module.h"
#include "peer.h"
#include "request.h"

#define HEAP_SIZE (4 * GCHEAP_SIZE_UNIT)
/* Long enough for a thread that has not been stopped to show it. */
#define WATCH_US 20000
/* An address that such a function reveals is left where scrub() clears it. */
#define APART __attribute__((__noinline__))

#define REQUEST(name, type, ...) \
	request_issue(&heap, GCHEAP_IOC_##name, &(struct gcheap_##type){ __VA_ARGS__ })
#define STEP(name, flags) step(GCHEAP_STEP_##name, flags, NULL)

static struct raw_heap heap;
static const volatile struct gcheap_status *status;
/* The reply to the last step, and the object that it delivered. */
static struct gcheap_step reply;
static struct hidden delivered;

/* A root leads to @parent and on to @child. Nothing leads to @stray, or on to @tail. */
static void *volatile root;
static struct hidden parent, child, stray, tail;

static APART int step(__u32 target, __u32 flags, const struct gcheap_range *range)
{
	struct gcheap_object object = {};
	int error;

	reply = (struct gcheap_step){ .step = target,
				      .flags = flags,
				      .ranges = (uintptr_t)range,
				      .nr_ranges = !!range,
				      .objects = (uintptr_t)&object,
				      .capacity = 1 };
	error = request_issue(&heap, GCHEAP_IOC_STEP, &reply);
	delivered = hide((void *)object.address);
	return error;
}

/* Gives one range, and goes no further. */
static APART int name(struct hidden object, __u64 length)
{
	return step(GCHEAP_STEP_STOP, 0,
		    &(struct gcheap_range){ (uintptr_t)reveal(object), length });
}

static APART bool exists(struct hidden object)
{
	return !REQUEST(QUERY, query, .address = (uintptr_t)reveal(object));
}

static APART int set_finalizer(struct hidden object, __u64 function)
{
	return REQUEST(FINALIZER_SET, finalizer, .object = (uintptr_t)reveal(object),
		       .function = function);
}

/* The function of the next finalizer that is ready, or 0. */
static APART __u64 take_finalizer(__u32 flags)
{
	struct gcheap_finalizer_take take = { .flags = flags };

	return request_issue(&heap, GCHEAP_IOC_FINALIZER_TAKE, &take) ? 0 : take.function;
}

static struct hidden new_object(__u32 layout, struct hidden next)
{
	void **object = (void **)request_object(&heap, layout);

	*object = reveal(next);
	return hide(object);
}

static void *build(void *unused)
{
	child = new_object(GCHEAP_LAYOUT_NOSCAN, hide(NULL));
	parent = new_object(GCHEAP_LAYOUT_SCAN, child);
	tail = new_object(GCHEAP_LAYOUT_NOSCAN, hide(NULL));
	stray = new_object(GCHEAP_LAYOUT_SCAN, tail);
	root = reveal(parent);
	return NULL;
}

static void start(__s64 mode)
{
	heap = raw_start_manual(HEAP_SIZE);
	status = (void *)heap.base;
	REQUIRE(!request_set(&heap, GCHEAP_SET_MODE, mode));
	REQUIRE(!request_set(&heap, GCHEAP_SET_STEPS, 1));
	in_thread(build, NULL);
}

/* Has a cycle do all that it can without us. */
static void ripen(void)
{
	REQUIRE(!REQUEST(COLLECT, collect, .flags = GCHEAP_COLLECT_NOWAIT));
	REQUIRE(WAIT_FOR(STEP(HELP, 0) == EAGAIN));
}

static atomic_ulong laps;
static atomic_int other_id;

static void *spin(void *unused)
{
	other_id = gettid();
	for (;;)
		laps++;
	return NULL;
}

static bool spinner_runs(void)
{
	unsigned long before = laps;

	return WAIT_FOR(laps != before);
}

static bool spinner_stands(void)
{
	unsigned long before = laps;

	usleep(WATCH_US);
	return laps == before;
}

static void start_spinner(void)
{
	start_thread(spin, NULL);
	REQUIRE(WAIT_FOR(laps));
}

FIXTURE(steps)
{
	char unused;
};

FIXTURE_VARIANT(steps)
{
	__s64 mode;
};

FIXTURE_VARIANT_ADD(steps, dirty)
{ GCHEAP_MODE_BACKGROUND };
FIXTURE_VARIANT_ADD(steps, stopped)
{ GCHEAP_MODE_STOP_ALL };

FIXTURE_SETUP(steps)
{
	start(variant->mode);
}

FIXTURE_TEARDOWN(steps)
{
}

TEST_F(steps, one_by_one)
{
	start_spinner();
	ASSERT_EQ(0, set_finalizer(stray, 1));
	scrub();
	ASSERT_EQ(0, STEP(STOP, 0));
	EXPECT_EQ(1, reply.cycle);
	EXPECT_TRUE(spinner_stands());
	ASSERT_EQ(0, STEP(MARK, 0));
	EXPECT_TRUE(spinner_stands());
	EXPECT_EQ(GCHEAP_PHASE_MARK, status->phase);
	ASSERT_EQ(0, STEP(RESUME, 0));
	EXPECT_TRUE(spinner_runs());
	EXPECT_EQ(GCHEAP_PHASE_FINALIZE, status->phase);
	ASSERT_EQ(0, STEP(FINALIZE, 0));
	/* There is no way back. */
	ASSERT_EQ(0, STEP(MARK, 0));
	ASSERT_EQ(0, STEP(STOP, 0));
	EXPECT_TRUE(spinner_runs());
	EXPECT_EQ(0, take_finalizer(0));
	EXPECT_EQ(0, status->cycles_marked);
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_EQ(1, take_finalizer(0));
	EXPECT_TRUE(exists(child) && exists(tail));
	EXPECT_EQ(0, REQUEST(COLLECT, collect, .cycle = reply.cycle));
}

TEST_F(steps, all_at_once_despite_hold_and_disabling)
{
	((struct gcheap_status *)heap.base)->hold = 1;
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_DISABLE, NULL));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(parent) && exists(child));
	EXPECT_FALSE(exists(stray) || exists(tail));
}

static void *step_too(void *error)
{
	*(int *)error = STEP(END, 0);
	return NULL;
}

TEST_F(steps, out_of_turn)
{
	int error;

	EXPECT_EQ(EPROTO, name(child, 0));
	ASSERT_EQ(0, STEP(RESUME, 0));
	EXPECT_EQ(EPROTO, STEP(CANCEL, 0));
	EXPECT_EQ(EPROTO, STEP(HELP, 0));
	EXPECT_EQ(EPROTO, REQUEST(COLLECT, collect, .cycle = 1));
	EXPECT_EQ(EBUSY, REQUEST(UPCALL, upcall, .capacity = 1));
	EXPECT_EQ(EFAULT, step(GCHEAP_STEP_END, 0, (void *)8));
	in_thread(step_too, &error);
	EXPECT_EQ(EBUSY, error);

	/* A cycle stays the caller's, whatever the settings become. */
	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_STEPS, 0));
	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_MODE, GCHEAP_MODE_STOP_ALL - variant->mode));
	EXPECT_EQ(0, STEP(END, 0));
	EXPECT_EQ(EPROTO, STEP(END, 0));
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_TRUE(exists(child));
}

TEST_F(steps, ranges_are_traced)
{
	ASSERT_EQ(0, STEP(MARK, 0));
	ASSERT_EQ(0, name(stray, 0));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(stray) && exists(tail));

	scrub();
	ASSERT_EQ(0, STEP(MARK, 0));
	ASSERT_EQ(0, name(stray, sizeof(void *)));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(!exists(stray) && exists(tail));
}

TEST_F(steps, marks_by_hand)
{
	static __u64 link = 1;

	ASSERT_EQ(0, REQUEST(LINK_ADD, link, .location = (uintptr_t)&link,
			     .target = (uintptr_t)reveal(child)));
	ASSERT_EQ(0, STEP(MARK, 0));
	ASSERT_EQ(0, name(stray, GCHEAP_RANGE_KEEP));
	ASSERT_EQ(0, name(child, GCHEAP_RANGE_UNMARK));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(parent) && exists(stray));
	EXPECT_FALSE(exists(child) || exists(tail));
	EXPECT_EQ(0, link);
}

TEST_F(steps, cancel_frees_nothing)
{
	start_spinner();
	for (__u32 target = GCHEAP_STEP_STOP; target <= GCHEAP_STEP_MARK; target++) {
		scrub();
		ASSERT_EQ(0, step(target, 0, NULL));
		ASSERT_EQ(0, STEP(CANCEL, 0));
		EXPECT_TRUE(spinner_runs());
		EXPECT_TRUE(exists(stray));
		EXPECT_EQ(0, status->cycles_marked);
	}
	scrub();
	ASSERT_EQ(0, STEP(END, GCHEAP_STEP_FRESH));
	EXPECT_EQ(1, reply.cycle);
	EXPECT_TRUE(exists(child) && !exists(stray));
}

TEST_F(steps, cancel_forgets_a_mark_taken_away)
{
	ASSERT_EQ(0, STEP(STOP, 0));
	ASSERT_EQ(0, name(child, GCHEAP_RANGE_UNMARK));
	ASSERT_EQ(0, STEP(CANCEL, 0));
	scrub();
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(child));
}

TEST_F(steps, cancel_forgets_a_mark_given)
{
	ASSERT_EQ(0, STEP(STOP, 0));
	ASSERT_EQ(0, name(stray, GCHEAP_RANGE_KEEP));
	ASSERT_EQ(0, STEP(CANCEL, 0));
	root = reveal(stray);
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(tail));
}

TEST_F(steps, fresh_finds_what_died_during_marking)
{
	ripen();
	root = NULL;
	scrub();
	ASSERT_EQ(0, STEP(END, GCHEAP_STEP_FRESH));
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_FALSE(exists(parent) || exists(child));
}

TEST_F(steps, try_and_help_need_a_cycle)
{
	EXPECT_EQ(ENOENT, STEP(HELP, 0));
	EXPECT_EQ(EAGAIN, STEP(END, GCHEAP_STEP_TRY));
	EXPECT_EQ(0, status->cycles_started);
	ripen();
	EXPECT_EQ(0, status->cycles_marked);
	ASSERT_TRUE(WAIT_FOR(!STEP(END, GCHEAP_STEP_TRY)));
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_EQ(ENOENT, STEP(HELP, 0));
}

TEST_F(steps, allocation_asks_for_them)
{
	ripen();
	EXPECT_TRUE(WAIT_FOR(REQUEST(ALLOC, alloc, .size = 1) == EAGAIN));
	ASSERT_EQ(0, STEP(CANCEL, 0));
	EXPECT_EQ(0, REQUEST(ALLOC, alloc, .size = 1));
	EXPECT_EQ(EAGAIN,
		  REQUEST(ALLOC, alloc, .size = 2 * MIB) ?: REQUEST(ALLOC, alloc, .size = 1));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_EQ(0, REQUEST(ALLOC, alloc, .size = 1));
}

static void *add_opaque_root(void *unused)
{
	struct gcheap_layout_add layout = { .flags = GCHEAP_LAYOUT_F_UPCALL };

	REQUIRE(!request_issue(&heap, GCHEAP_IOC_LAYOUT_ADD, &layout));
	parent = new_object(layout.layout, child);
	root = reveal(parent);
	return NULL;
}

TEST_F(steps, deliver_objects_until_they_are_taken)
{
	in_thread(add_opaque_root, NULL);
	ASSERT_EQ(0, STEP(STOP, 0));
	EXPECT_EQ(EFAULT,
		  REQUEST(STEP, step, .step = GCHEAP_STEP_END, .objects = 8, .capacity = 1));
	ASSERT_EQ(0, STEP(END, 0));
	ASSERT_EQ(1, reply.nr_objects);
	EXPECT_EQ(parent.bits, delivered.bits);
	ASSERT_EQ(0, name(tail, 0));
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_EQ(0, reply.nr_objects);
	EXPECT_TRUE(exists(tail) && !exists(child));
}

TEST_F(steps, guards_keep_the_cycle_for_the_process)
{
	static volatile __u32 halves[2] = { 7, 1 };
	static volatile __u64 whole = 1ULL << 40;

	ASSERT_EQ(0, REQUEST(GUARD, guard, .address = (uintptr_t)halves, .value = 7, .size = 4));
	ASSERT_EQ(0,
		  REQUEST(GUARD, guard, .address = (uintptr_t)&whole, .value = whole, .size = 8));
	EXPECT_EQ(0, REQUEST(COLLECT, collect));
	whole = 0;
	EXPECT_EQ(EINPROGRESS, REQUEST(COLLECT, collect));
	EXPECT_EQ(1, status->cycles_marked);
	EXPECT_EQ(0, STEP(END, 0));
	EXPECT_EQ(2, status->cycles_marked);
}

/* Whether a walk, one object at a time, lists the first @count of @expected and no more. */
static APART bool lists(__u32 which, __u32 layout, const struct hidden *expected, int count)
{
	struct gcheap_query object;
	struct gcheap_walk walk = { .objects = (uintptr_t)&object,
				    .capacity = 1,
				    .which = which,
				    .layout = layout };

	for (int i = 0;; i++) {
		REQUIRE(!request_issue(&heap, GCHEAP_IOC_WALK, &walk));
		if (!walk.nr_objects || i == count)
			return !walk.nr_objects && i == count;
		if (object.base != (uintptr_t)reveal(expected[i]) || object.size != PAGE_BYTES)
			return false;
	}
}

TEST_F(steps, walks)
{
	/* The first fit has put them in this order. */
	const struct hidden all[] = { child, parent, tail, stray }, plain[] = { child, tail };

	ASSERT_EQ(0, set_finalizer(stray, 1));
	EXPECT_TRUE(lists(GCHEAP_WALK_KEPT, GCHEAP_LAYOUT_ANY, all, 4));
	EXPECT_TRUE(lists(GCHEAP_WALK_KEPT, GCHEAP_LAYOUT_NOSCAN, plain, 2));
	EXPECT_TRUE(lists(GCHEAP_WALK_UNMARKED, GCHEAP_LAYOUT_ANY, NULL, 0));
	scrub();
	ASSERT_EQ(0, STEP(MARK, 0));
	EXPECT_TRUE(lists(GCHEAP_WALK_KEPT, GCHEAP_LAYOUT_ANY, all, 2));
	EXPECT_TRUE(lists(GCHEAP_WALK_UNMARKED, GCHEAP_LAYOUT_ANY, all + 2, 2));
	EXPECT_TRUE(lists(GCHEAP_WALK_CHOSEN, GCHEAP_LAYOUT_ANY, NULL, 0));
	ASSERT_EQ(0, STEP(FINALIZE, 0));
	EXPECT_TRUE(lists(GCHEAP_WALK_CHOSEN, GCHEAP_LAYOUT_ANY, &stray, 1));
	EXPECT_TRUE(lists(GCHEAP_WALK_CHOSEN, GCHEAP_LAYOUT_NOSCAN, NULL, 0));
	EXPECT_TRUE(lists(GCHEAP_WALK_KEPT, GCHEAP_LAYOUT_ANY, all, 4));
}

TEST_F(steps, take_all)
{
	ASSERT_EQ(0, set_finalizer(parent, 1));
	ASSERT_EQ(0, set_finalizer(stray, 2));
	EXPECT_EQ(0, take_finalizer(0));
	EXPECT_EQ(1, take_finalizer(GCHEAP_TAKE_ALL));
	scrub();
	ASSERT_EQ(0, STEP(END, 0));
	EXPECT_TRUE(exists(tail));
	EXPECT_EQ(2, take_finalizer(0));
	EXPECT_EQ(0, raw_stats(&heap).finalizers);
}

TEST_F(steps, suspension)
{
	start_spinner();
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend, .thread = other_id));
	EXPECT_TRUE(spinner_stands());
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend));
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend));
	EXPECT_EQ(0, STEP(END, 0));
	EXPECT_EQ(0, REQUEST(COLLECT, collect));
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend, .thread = other_id, .flags = GCHEAP_SUSPEND_RESUME));
	EXPECT_TRUE(spinner_stands());
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend, .flags = GCHEAP_SUSPEND_RESUME));
	EXPECT_TRUE(spinner_runs());
	EXPECT_EQ(ESRCH, REQUEST(SUSPEND, suspend, .thread = getppid()));
}

TEST_F(steps, unmapping_lets_the_threads_go)
{
	start_spinner();
	ASSERT_EQ(0, REQUEST(SUSPEND, suspend));
	ASSERT_EQ(0, STEP(MARK, 0));
	ASSERT_EQ(0, munmap(heap.base, heap.size));
	EXPECT_TRUE(spinner_runs());
	EXPECT_EQ(ENXIO, STEP(END, 0));
}

/* The copy is between cycles, and has the finalizer once, whether chosen or not. */
static int use_copy(void *unused)
{
	heap.fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	REQUIRE(heap.fd >= 0 && status->phase == GCHEAP_PHASE_IDLE);
	scrub();
	REQUIRE(!STEP(END, 0) && exists(child) && exists(tail));
	return take_finalizer(0) != 1 || take_finalizer(GCHEAP_TAKE_ALL);
}

TEST_F(steps, fork_in_between)
{
	ASSERT_EQ(0, set_finalizer(stray, 1));
	for (__u32 target = GCHEAP_STEP_STOP; target <= GCHEAP_STEP_END; target++) {
		scrub();
		ASSERT_EQ(0, step(target, 0, NULL));
		EXPECT_EQ(0, wait_child(start_child(use_copy, NULL)));
	}
	EXPECT_TRUE(exists(child));
	EXPECT_EQ(1, take_finalizer(0));
}

static void *take_back(void *error)
{
	other_id = gettid();
	*(atomic_int *)error = set_finalizer(stray, 0);
	return NULL;
}

static bool other_is_waiting(void)
{
	struct task_info task;

	return other_id && read_task(other_id, &task) && task.state == 'D';
}

/* In this test mode the system only freezes every task, and thaws them. */
TEST_F(steps, system_sleep_while_a_thread_waits_for_them)
{
	atomic_int error = -1;
	pthread_t thread;

	if (write_text("/sys/power/pm_test", "freezer"))
		SKIP(return, "needs root, and a kernel that can test suspending");
	ASSERT_EQ(0, write_text("/sys/module/suspend/parameters/pm_test_delay", "0"));
	ASSERT_EQ(0, set_finalizer(stray, 1));
	scrub();
	ASSERT_EQ(0, STEP(RESUME, 0));
	thread = start_thread(take_back, &error);
	ASSERT_TRUE(WAIT_FOR(other_is_waiting()));
	EXPECT_EQ(0, write_text("/sys/power/state", "freeze"));
	EXPECT_EQ(-1, error);
	ASSERT_EQ(0, STEP(END, 0));
	join_thread(thread);
	EXPECT_EQ(0, error);
}

static void *allocate_until_refused(void *error)
{
	*(atomic_int *)error = REQUEST(ALLOC, alloc, .size = 16 * MIB) ?:
				       REQUEST(ALLOC, alloc, .size = 16 * MIB);
	return NULL;
}

TEST(turning_steps_on_ends_the_wait_of_an_allocation)
{
	struct gcheap_info info;
	atomic_int error = 0;

	heap = raw_start(HEAP_SIZE);
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_INFO, &info));
	if (!(info.features & GCHEAP_FEATURE_DIRTY_BITS))
		SKIP(return, "needs dirty bits");
	((struct gcheap_status *)heap.base)->hold = 1;
	start_thread(allocate_until_refused, &error);
	ASSERT_TRUE(WAIT_FOR(raw_stats(&heap).assist_parks));
	usleep(WATCH_US);
	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_STEPS, 1));
	EXPECT_TRUE(WAIT_FOR(error == EAGAIN));
}

struct desertion {
	__s64 mode;
	__u32 step;
	bool exits;
	int socket;
};

static void *desert(void *argument)
{
	const struct desertion *plan = argument;

	REQUIRE(!step(plan->step, 0, NULL));
	tell(plan->socket);
	while (!plan->exits)
		pause();
	return NULL;
}

static int run_deserter(int socket, void *argument)
{
	struct desertion *plan = argument;

	plan->socket = socket;
	start(plan->mode);
	start_spinner();
	in_thread(desert, plan);
	REQUEST(COLLECT, collect);
	return 1;
}

TEST(a_process_whose_stepping_thread_stays_away_can_be_killed)
{
	for (int i = 0; i < 4 * GCHEAP_STEP_END; i++) {
		struct desertion plan = { .mode = i & 1 ? GCHEAP_MODE_STOP_ALL : 0,
					  .step = i / 4,
					  .exits = i & 2 };
		struct peer peer = peer_start(run_deserter, &plan);

		ASSERT_TRUE(hear(peer.socket));
		if (plan.exits)
			ASSERT_TRUE(WAIT_FOR(process_status(peer.pid, "Threads") == 2));
		ASSERT_EQ(0, kill(peer.pid, SIGKILL));
		EXPECT_EQ(128 + SIGKILL, wait_child(peer.pid));
		EXPECT_TRUE(WAIT_FOR(peer_heap_is_gone(peer.pid)));
	}
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

static int step_for_ever(int socket, void *mode)
{
	start(*(__s64 *)mode);
	start_spinner();
	tell(socket);
	while (!STEP(END, GCHEAP_STEP_FRESH))
		;
	return 1;
}

TEST(a_thread_can_be_killed_inside_a_step)
{
	for (int i = 0; i < 8; i++) {
		__s64 mode = i & 1 ? GCHEAP_MODE_STOP_ALL : GCHEAP_MODE_BACKGROUND;
		struct peer peer = peer_start(step_for_ever, &mode);

		ASSERT_TRUE(hear(peer.socket));
		ASSERT_TRUE(WAIT_FOR(peer_number(peer.pid, "stats/cycles") >= i));
		ASSERT_EQ(0, kill(peer.pid, SIGKILL));
		EXPECT_EQ(128 + SIGKILL, wait_child(peer.pid));
	}
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

TEST_HARNESS_MAIN
