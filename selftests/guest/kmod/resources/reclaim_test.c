// SPDX-License-Identifier: GPL-2.0
/*
 * Reclaim and the OOM killer, against a process that holds its collector up.
 */
#include <signal.h>

#include "cgroup.h"
#include "harness.h"
#include "peer.h"
#include "stall.h"

#define BULK (16 * MIB)

FIXTURE(reclaim)
{
	struct cgroup group;
};

FIXTURE_SETUP(reclaim)
{
}

FIXTURE_TEARDOWN_PARENT(reclaim)
{
	cgroup_remove(&self->group);
}

/* Succeeds if unmapping the heap, when told to, also tears it down. */
static int hold_garbage(int socket, void *group)
{
	struct gcheap_info info;
	const char *directory;

	REQUIRE(cgroup_enter_new(group));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	make_garbage(BULK);
	hold_marking();
	heap_request(GCHEAP_IOC_INFO, &info);
	directory = peer_file(getpid(), "");
	/* From here on, a page fault would wait in reclaim too. */
	REQUIRE(!mlockall(MCL_CURRENT));
	tell(socket);

	REQUIRE(hear(socket) && !munmap((void *)info.base, info.size));
	return !access(directory, F_OK);
}

static int lower_limit(void *group)
{
	return cgroup_write(group, "memory.max", "%zu", BULK / 2);
}

/* A teardown waits for the kernel threads, and their owner can keep those busy. */
TEST_F(reclaim, is_not_left_with_the_teardown)
{
	struct task_info task;
	struct peer owner;
	pid_t manager;

	if (geteuid())
		SKIP(return, CGROUP_NEEDS_ROOT);
	owner = peer_start(hold_garbage, &self->group);
	ASSERT_TRUE(hear(owner.socket));
	manager = start_child(lower_limit, &self->group);
	ASSERT_TRUE(WAIT_FOR(read_task(manager, &task) && strchr("DZ", task.state)));
	if (task.state == 'Z')
		SKIP(return, "reclaim has used up its time for waiting");
	tell(owner.socket);
	EXPECT_EQ(0, wait_child(owner.pid));
	EXPECT_EQ(0, wait_child(manager));
}

/* Reclaim waits for the cycle that would free the garbage, and that never ends. */
TEST_F(reclaim, gives_up_on_a_process_that_holds_its_cycle)
{
	struct peer owner;

	if (geteuid())
		SKIP(return, CGROUP_NEEDS_ROOT);
	owner = peer_start(hold_garbage, &self->group);
	ASSERT_TRUE(hear(owner.socket));
	ASSERT_EQ(0, lower_limit(&self->group));
	EXPECT_EQ(128 + SIGKILL, wait_child(owner.pid));
}

/* Leaves the coordinator in the cgroup, blocked on a root, with the process's mm. */
static int block_coordinator(int socket, void *group)
{
	struct stall root = stall_pages(1);

	REQUIRE(cgroup_enter_new(group));
	start_manual_heap(GCHEAP_STOP_THE_WORLD);
	collect();
	REQUIRE(WAIT_FOR(peer_kthreads(getpid(), ((struct cgroup *)group)->path) ==
			 heap_stats().kthreads));
	REQUIRE(!gcheap_add_root(root.pages, PAGE_BYTES));
	send_descriptor(socket, root.faults);
	collect();
	return 1;
}

TEST_F(reclaim, group_kill_spares_the_kernel_threads)
{
	struct stall root;
	struct peer owner;

	if (geteuid())
		SKIP(return, CGROUP_NEEDS_ROOT);
	owner = peer_start(block_coordinator, &self->group);
	root.faults = receive_descriptor(owner.socket);
	stall_await(&root);
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.oom.group", "1"));
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "%zu", PAGE_BYTES));
	EXPECT_EQ(128 + SIGKILL, wait_child(owner.pid));
	EXPECT_TRUE(WAIT_FOR(peer_heap_is_gone(owner.pid)));

	/* The owner counts twice: as the choice, and as a member of the group. */
	EXPECT_LE(cgroup_read(&self->group, "memory.events", "oom_kill"), 2);
}

TEST_HARNESS_MAIN
