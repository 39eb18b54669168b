// SPDX-License-Identifier: GPL-2.0
/*
 * SIGSTOP, a debugger, the cgroup freezer and system sleep can hold a process in any
 * phase, and it goes on afterwards with its heap intact.
 */
#include <signal.h>
#include <sys/ptrace.h>

#include "module.h"
#include "phase_fixture.h"

#define HEAP_BYTES (8 * MIB)

FIXTURE_SETUP(owner)
{
	self->phase = variant->phase;
}

FIXTURE_TEARDOWN_PARENT(owner)
{
	cgroup_remove(&self->group);
}

/* The cgroup that the owner is to make and enter, if any. */
static struct cgroup *own_group;

static int run_owner(int socket, void *phase)
{
	REQUIRE(!own_group || cgroup_enter_new(own_group));
	phase_prepare(*(enum phase *)phase, HEAP_BYTES);
	if (own_group)
		REQUIRE(WAIT_FOR(peer_kthreads(getpid(), own_group->path) ==
				 heap_stats().kthreads));
	phase_run(*(enum phase *)phase, wait_in_phase, &socket);
	REQUIRE(hear(socket));
	return !phase_heap_is_intact();
}

static void launch(FIXTURE_DATA(owner) * self)
{
	self->peer = peer_start(run_owner, &self->phase);
	REQUIRE(hear(self->peer.socket));
}

/* Lets the owner leave its phase, if it has not yet, and check its heap. */
static int finish(FIXTURE_DATA(owner) * self, bool in_phase)
{
	if (in_phase)
		tell(self->peer.socket);
	tell(self->peer.socket);
	return wait_child(self->peer.pid);
}

/* A thread in a pause acts on a stop when the pause ends. */
static int wait_for_stop(FIXTURE_DATA(owner) * self)
{
	int status;

	if (phase_is_upcall(self->phase))
		tell(self->peer.socket);
	REQUIRE(waitpid(self->peer.pid, &status, WUNTRACED) == self->peer.pid);
	return status;
}

/* A cycle needs no help from the threads, unless the process is holding it up. */
static void collect_from_outside(struct __test_metadata *_metadata, FIXTURE_DATA(owner) * self)
{
	uint64_t cycles = peer_number(self->peer.pid, "stats/cycles");

	if (phase_is_held(self->phase))
		return;
	ASSERT_EQ(0, write_text(peer_file(self->peer.pid, "trigger"), "collect"));
	EXPECT_GT(peer_number(self->peer.pid, "stats/cycles"), cycles);
}

TEST_F(owner, sigstop)
{
	launch(self);
	ASSERT_EQ(0, kill(self->peer.pid, SIGSTOP));
	ASSERT_TRUE(WIFSTOPPED(wait_for_stop(self)));
	collect_from_outside(_metadata, self);
	ASSERT_EQ(0, kill(self->peer.pid, SIGCONT));
	EXPECT_EQ(0, finish(self, !phase_is_upcall(self->phase)));
}

TEST_F(owner, ptrace)
{
	pid_t pid;
	int status;

	launch(self);
	pid = self->peer.pid;
	ASSERT_EQ(0, ptrace(PTRACE_SEIZE, pid, NULL, NULL));
	ASSERT_EQ(0, ptrace(PTRACE_INTERRUPT, pid, NULL, NULL));
	ASSERT_EQ(PTRACE_EVENT_STOP, wait_for_stop(self) >> 16);
	collect_from_outside(_metadata, self);

	/* The first step leaves the system call that the thread was in. */
	if (!phase_is_upcall(self->phase))
		tell(self->peer.socket);
	tell(self->peer.socket);
	for (int i = 0; i < 10; i++) {
		ASSERT_EQ(0, ptrace(PTRACE_SINGLESTEP, pid, NULL, NULL));
		ASSERT_EQ(pid, waitpid(pid, &status, 0));
		ASSERT_EQ(SIGTRAP, WSTOPSIG(status));
	}
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, pid, NULL, NULL));
	EXPECT_EQ(0, wait_child(pid));
}

TEST_F(owner, freezer)
{
	const struct cgroup *group = &self->group;

	if (geteuid())
		SKIP(return, CGROUP_NEEDS_ROOT);
	own_group = &self->group;
	launch(self);

	ASSERT_EQ(0, cgroup_write(group, "cgroup.freeze", "1"));
	ASSERT_TRUE(WAIT_FOR(!peer_kthreads(self->peer.pid, group->path)));
	/* A frozen upcall thread keeps the others in the pause, where they do not count. */
	if (!phase_is_upcall(self->phase))
		ASSERT_TRUE(WAIT_FOR(cgroup_read(group, "cgroup.events", "frozen")));

	ASSERT_EQ(0, cgroup_write(group, "cgroup.freeze", "0"));
	if (self->phase == PHASE_IDLE)
		ASSERT_TRUE(WAIT_FOR(peer_kthreads(self->peer.pid, group->path) ==
				     module_threads(self->peer.pid, NULL)));
	EXPECT_EQ(0, finish(self, true));
}

/* In this test mode the system only freezes every task, and thaws them. */
TEST_F(owner, system_sleep)
{
	if (write_text("/sys/power/pm_test", "freezer"))
		SKIP(return, "needs root, and a kernel that can test suspending");
	ASSERT_EQ(0, write_text("/sys/module/suspend/parameters/pm_test_delay", "0"));
	launch(self);
	EXPECT_EQ(0, write_text("/sys/power/state", "freeze"));
	EXPECT_EQ(0, finish(self, true));
}

TEST_HARNESS_MAIN
