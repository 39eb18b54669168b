// SPDX-License-Identifier: GPL-2.0
/*
 * What others meet while a heap is half-way through dying.
 *
 * guest: KERNEL=6.12 VARIANT=traps
 * guest: KERNEL=debug VARIANT=traps
 */
#include <signal.h>

#include "peer.h"
#include "request.h"
#include "trap_fixture.h"

#define IDLE_PAGES 1024

static struct raw_heap heap;

static int own_a_heap(int socket, void *unused)
{
	heap = raw_start(GCHEAP_SIZE_UNIT);
	tell(socket);
	if (hear(socket))
		request_end_heap(&heap);
	return 0;
}

static int read_cycles(void *owner)
{
	return peer_number(*(pid_t *)owner, "stats/cycles");
}

static bool has_exited(pid_t id)
{
	struct task_info task;

	return read_task(id, &task) && task.state == 'Z';
}

static bool is_draining(pid_t id)
{
	char path[64], stack[2048];

	snprintf(path, sizeof(path), "/proc/%d/stack", id);
	return !read_text(path, stack, sizeof(stack)) && strstr(stack, "kernfs_drain");
}

TEST_F(trap, slow_reader_in_sysfs_holds_up_no_other_heap)
{
	struct peer owner = peer_start(own_a_heap, NULL), other;
	pid_t reader;

	ASSERT_TRUE(hear(owner.socket));
	set_trap(TRAP_BEFORE_STATS_READ, TRAP_HOLD, ANY_TASK);
	reader = start_child(read_cycles, &owner.pid);
	ASSERT_TRUE(WAIT_FOR(trap_sprung()));
	tell(owner.socket);
	ASSERT_TRUE(WAIT_FOR(is_draining(owner.pid)));

	other = peer_start(own_a_heap, NULL);
	tell(other.socket);
	EXPECT_TRUE(WAIT_FOR(has_exited(other.pid)));
	EXPECT_FALSE(has_exited(owner.pid));

	clear_trap();
	EXPECT_EQ(0, wait_child(other.pid));
	EXPECT_EQ(0, wait_child(reader));
	EXPECT_EQ(0, wait_child(owner.pid));
}

static void *unmap_into_trap(void *point)
{
	set_trap((uintptr_t)point, TRAP_HOLD, gettid());
	REQUIRE(!munmap(heap.base, heap.size));
	return NULL;
}

/* With two live heaps in an address space, a fork would copy both into one. */
TEST_F(trap, heap_is_dead_before_another_can_take_its_place)
{
	struct gcheap_setting setting = {};
	struct gcheap_info info;
	pthread_t thread;

	heap = raw_start(GCHEAP_SIZE_UNIT);
	/* The thread is held with the mmap lock, so nothing here may fault. */
	ASSERT_EQ(0, mlockall(MCL_CURRENT));
	thread = start_thread(unmap_into_trap, (void *)TRAP_AFTER_SPIN_UNLOCK);
	ASSERT_TRUE(WAIT_FOR(trap_sprung()));

	ASSERT_EQ(0, ioctl(raw_open(), GCHEAP_IOC_INFO, &info));
	EXPECT_EQ(0, info.base);
	EXPECT_EQ(ENXIO, request_issue(&heap, GCHEAP_IOC_GET, &setting));
	clear_trap();
	join_thread(thread);
}

static atomic_bool start_returned;

static void *start_into_trap(void *skip)
{
	struct trap trap = { TRAP_AFTER_MUTEX_UNLOCK, TRAP_HOLD, gettid(),
			     .skip = *(unsigned int *)skip };

	trap_request(TRAP_IOC_SET, &trap);
	request_issue(&heap, GCHEAP_IOC_START, &(struct gcheap_start){});
	start_returned = true;
	return NULL;
}

/* The second start frees the first one's directory. KASAN sees whether that was too soon. */
TEST_F(trap, heap_is_replaced_while_it_starts)
{
	bool shown = false;

	for (unsigned int skip = 0; !shown; skip++) {
		struct raw_heap second;
		pthread_t thread;

		heap = (struct raw_heap){ .fd = raw_open(), .size = GCHEAP_SIZE_UNIT };
		heap.base = raw_map(heap.fd, heap.size);
		start_returned = false;
		thread = start_thread(start_into_trap, &skip);
		ASSERT_TRUE(WAIT_FOR(trap_sprung() || start_returned));
		ASSERT_TRUE(trap_sprung());
		shown = !access(peer_file(getpid(), ""), F_OK);

		request_end_heap(&heap);
		if (shown)
			second = raw_start(GCHEAP_SIZE_UNIT);
		clear_trap();
		join_thread(thread);
		if (shown) {
			ASSERT_EQ(0, request_set(&second, GCHEAP_SET_GCPERCENT, 123));
			EXPECT_EQ(123, peer_number(getpid(), "gcpercent"));
		}
	}
}

static struct trap_reclaim reclaim(unsigned int flags)
{
	struct trap_reclaim call = { .flags = flags };

	trap_request(TRAP_IOC_RECLAIM, &call);
	return call;
}

/* Leaves a dead heap with idle pages in a new cgroup, until the trap is cleared. */
static pthread_t hold_teardown(struct cgroup *group)
{
	struct gcheap_alloc alloc = { .size = IDLE_PAGES * PAGE_BYTES };
	struct gcheap_free free = { .objects = (uintptr_t)&alloc.address, .count = 1 };
	pthread_t thread;

	REQUIRE(cgroup_enter_new(group));
	heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	REQUIRE(!request_issue(&heap, GCHEAP_IOC_ALLOC, &alloc));
	REQUIRE(!request_issue(&heap, GCHEAP_IOC_FREE, &free));
	REQUIRE(reclaim(0).offered >= IDLE_PAGES);

	thread = start_thread(unmap_into_trap, (void *)TRAP_BEFORE_DIRECTORY_REMOVE);
	REQUIRE(WAIT_FOR(trap_sprung()));
	return thread;
}

/* The rest of a teardown may wait for a kernel thread that is waiting for memory. */
TEST_F(trap, teardown_frees_the_pages_before_it_waits)
{
	struct gcheap_alloc alloc = { .size = GCHEAP_SIZE_UNIT / 2 };
	pthread_t thread;

	ASSERT_TRUE(cgroup_enter_new(&self->group));
	heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_ALLOC, &alloc));
	ASSERT_GT(cgroup_read(&self->group, "memory.current", NULL), alloc.size);

	thread = start_thread(unmap_into_trap, (void *)TRAP_BEFORE_DIRECTORY_REMOVE);
	ASSERT_TRUE(WAIT_FOR(trap_sprung()));
	EXPECT_LT(cgroup_read(&self->group, "memory.current", NULL), alloc.size / 2);
	clear_trap();
	join_thread(thread);
}

/* The teardown may itself be waiting for a kernel thread, or for a file system. */
TEST_F(trap, only_a_task_that_can_wait_for_a_teardown_does)
{
	pthread_t thread = hold_teardown(&self->group);

	/* This comes first because nobody waits after a few seconds. */
	EXPECT_TRUE(WAIT_FOR(reclaim(0).sleeps));
	EXPECT_EQ(0, reclaim(TRAP_RECLAIM_KTHREAD).sleeps);
	EXPECT_EQ(0, reclaim(TRAP_RECLAIM_NOFS).sleeps);
	clear_trap();
	join_thread(thread);
}

/* Reclaim calls, and so waits, in proportion to what it is offered. */
TEST_F(trap, dead_heap_offers_reclaim_no_pages)
{
	pthread_t thread = hold_teardown(&self->group);

	EXPECT_EQ(1, reclaim(0).offered);
	EXPECT_TRUE(WAIT_FOR(!reclaim(0).offered));
	EXPECT_EQ(0, reclaim(0).sleeps);
	clear_trap();
	join_thread(thread);
}

TEST_HARNESS_MAIN
