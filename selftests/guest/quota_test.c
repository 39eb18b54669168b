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
#define MAX_KTHREADS "/sys/module/gcheap/parameters/max_user_kthreads"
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

/* Allocation goes on even if there can be no cycle. */
static int allocate_and_collect(void)
{
	make_garbage(8 * MIB);
	return gcheap_collect() ? errno : 0;
}

TEST_F(quota, kthreads)
{
	struct peer first;

	ASSERT_EQ(0, write_text(MAX_KTHREADS, "1"));
	first = begin(USER, allocate_and_collect);
	EXPECT_EQ(1, module_threads(first.pid, NULL));
	EXPECT_EQ(EAGAIN, finish(begin(USER, allocate_and_collect)));
	EXPECT_EQ(0, finish(begin(OTHER_USER, allocate_and_collect)));

	/* One thread was enough for a whole cycle. */
	EXPECT_EQ(0, finish(first));
	EXPECT_EQ(0, finish(begin(USER, allocate_and_collect)));
}

TEST_HARNESS_MAIN
