// SPDX-License-Identifier: GPL-2.0
/*
 * Limits for each user: past one the refusal is specific, other users do not
 * notice, and what a heap took is given back when it ends.
 */
#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>

#include "harness.h"
#include "module.h"
#include "peer.h"
#include "raw.h"

#define MAX_HEAPS "/sys/module/gcheap/parameters/max_user_heaps"
#define USER 5001
#define OTHER_USER 5002

FIXTURE(quota)
{
	char heaps[16];
	char kthreads[16];
	mode_t mode;
};

FIXTURE_SETUP(quota)
{
	struct stat device;

	if (geteuid())
		SKIP(return, "only root can lower the limits");
	ASSERT_EQ(0, read_text(MAX_HEAPS, self->heaps, sizeof(self->heaps)));
	ASSERT_EQ(0, read_text(MAX_KTHREADS, self->kthreads, sizeof(self->kthreads)));
	ASSERT_EQ(0, stat(DEVICE, &device));
	self->mode = device.st_mode;
	ASSERT_EQ(0, chmod(DEVICE, 0666));
}

FIXTURE_TEARDOWN_PARENT(quota)
{
	EXPECT_EQ(0, write_text(MAX_HEAPS, self->heaps));
	EXPECT_EQ(0, write_text(MAX_KTHREADS, self->kthreads));
	EXPECT_EQ(0, chmod(DEVICE, self->mode));
}

/* What a child does as a user. It returns 0 or an errno. */
struct attempt {
	uid_t user;
	int (*function)(void);
};

static int run_attempt(int socket, void *argument)
{
	const struct attempt *attempt = argument;
	int error;

	become_user(attempt->user);
	error = attempt->function();
	tell(socket);
	REQUIRE(hear(socket));
	return error;
}

/* The child keeps what it got until finish(). */
static struct peer begin(uid_t user, int (*function)(void))
{
	struct peer peer = peer_start(run_attempt, &(struct attempt){ user, function });

	REQUIRE(hear(peer.socket));
	return peer;
}

static int finish(struct peer peer)
{
	int error;

	tell(peer.socket);
	error = wait_child(peer.pid);
	REQUIRE(WAIT_FOR(peer_heap_is_gone(peer.pid)));
	close(peer.socket);
	return error;
}

static int open_device(void)
{
	return open(DEVICE, O_RDWR) < 0 ? errno : 0;
}

static int open_in_user_namespace(void)
{
	REQUIRE(!unshare(CLONE_NEWUSER));
	return open_device();
}

TEST_F(quota, heaps)
{
	struct peer first, second;

	ASSERT_EQ(0, write_text(MAX_HEAPS, "2"));
	first = begin(USER, open_device);
	second = begin(USER, open_device);
	EXPECT_EQ(EDQUOT, finish(begin(USER, open_device)));
	EXPECT_EQ(EDQUOT, finish(begin(USER, open_in_user_namespace)));
	EXPECT_EQ(0, finish(begin(OTHER_USER, open_device)));

	EXPECT_EQ(0, finish(first));
	EXPECT_EQ(0, finish(begin(USER, open_device)));
	EXPECT_EQ(0, finish(second));
}

static int adopt(void *fd)
{
	return ioctl(*(int *)fd, GCHEAP_IOC_ADOPT) < 0 ? errno : 0;
}

static int fork_heap(void)
{
	struct raw_heap heap = raw_start(GCHEAP_SIZE_UNIT);

	return wait_child(start_child(adopt, &heap.fd));
}

TEST_F(quota, fork_is_no_way_round)
{
	ASSERT_EQ(0, write_text(MAX_HEAPS, "1"));
	EXPECT_EQ(ENXIO, finish(begin(USER, fork_heap)));
	ASSERT_EQ(0, write_text(MAX_HEAPS, "2"));
	EXPECT_EQ(0, finish(begin(OTHER_USER, fork_heap)));
}

/* Growth starts cycles, a request ends one, and they keep what they should. */
static int allocate_and_collect(void)
{
	struct link *list = new_list(1000);

	make_garbage(12 * MIB);
	REQUIRE(heap_stats().cycles >= 2);
	REQUIRE(!gcheap_collect());
	REQUIRE(heap_stats().heap_bytes < MIB && list_length(list) == 1000);
	return 0;
}

TEST_F(quota, kthreads)
{
	struct peer first, second;

	ASSERT_EQ(0, write_text(MAX_KTHREADS, "1"));
	first = begin(USER, allocate_and_collect);
	EXPECT_EQ(1, module_threads(first.pid, NULL));
	second = begin(USER, allocate_and_collect);
	EXPECT_GE(1, module_threads(ANY_OWNER, NULL));
	EXPECT_EQ(0, finish(second));
	EXPECT_EQ(0, finish(begin(OTHER_USER, allocate_and_collect)));
	EXPECT_EQ(0, finish(first));
}

static int with_barrier(void)
{
	REQUIRE(!gcheap_init(GCHEAP_WRITE_BARRIER));
	return allocate_and_collect();
}

static int with_world_stopped(void)
{
	REQUIRE(!gcheap_init(GCHEAP_STOP_THE_WORLD));
	return allocate_and_collect();
}

static int with_drop_in(void)
{
	start_interface(&drop_in);
	heap_set(GCHEAP_SET_GCPERCENT, 100);
	make_garbage(12 * MIB);
	return heap_stats().cycles < 2;
}

static int drop_much(void)
{
	start_manual_heap(0);
	new_hidden(64 * MIB);
	collect();
	REQUIRE(WAIT_FOR(heap_stats().resident_bytes < 8 * MIB));
	return heap_stats().kthreads;
}

TEST_F(quota, heap_needs_no_kthread)
{
	/* The user may have no way to the build directory. */
	open_built("lib/gcheap/libgc.so.1");
	ASSERT_EQ(0, write_text(MAX_KTHREADS, "0"));
	EXPECT_EQ(0, finish(begin(USER, allocate_and_collect)));
	EXPECT_EQ(0, finish(begin(USER, with_barrier)));
	EXPECT_EQ(0, finish(begin(USER, with_world_stopped)));
	EXPECT_EQ(0, finish(begin(USER, with_drop_in)));
	EXPECT_EQ(0, finish(begin(USER, drop_much)));
}

TEST_F(quota, sleeping_process_is_lent_a_kthread)
{
	struct peer peer;
	uint64_t cycles;

	ASSERT_EQ(0, write_text(MAX_KTHREADS, "0"));
	peer = begin(USER, allocate_and_collect);
	cycles = peer_number(peer.pid, "stats/cycles");
	EXPECT_EQ(0, write_text(peer_file(peer.pid, "trigger"), "collect"));
	EXPECT_EQ(cycles + 1, peer_number(peer.pid, "stats/cycles"));
	EXPECT_TRUE(WAIT_FOR(!module_threads(peer.pid, NULL)));

	EXPECT_EQ(0, write_text(peer_file(peer.pid, "period_ms"), "100"));
	EXPECT_TRUE(WAIT_FOR(peer_number(peer.pid, "stats/cycles") > cycles + 1));
	EXPECT_EQ(0, finish(peer));
}

TEST_F(quota, idle_heap_gives_its_kthreads_back)
{
	struct peer idle, busy;

	ASSERT_EQ(0, write_text(MAX_KTHREADS, "8"));
	idle = begin(USER, allocate_and_collect);
	EXPECT_LT(1, module_threads(idle.pid, NULL));
	EXPECT_TRUE(WAIT_FOR(!module_threads(idle.pid, NULL)));
	busy = begin(USER, allocate_and_collect);
	EXPECT_LT(1, module_threads(busy.pid, NULL));
	EXPECT_EQ(0, write_text(peer_file(idle.pid, "trigger"), "collect"));
	EXPECT_EQ(0, finish(busy));
	EXPECT_EQ(0, finish(idle));
}

TEST_HARNESS_MAIN
