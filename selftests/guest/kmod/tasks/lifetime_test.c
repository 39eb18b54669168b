// SPDX-License-Identifier: GPL-2.0
/*
 * However a heap ends, and in whatever phase, all that it held is freed.
 */
#include <signal.h>

#include "module.h"
#include "phase_fixture.h"
#include "raw.h"

#define HEAP_BYTES (32 * MIB)

enum ending {
	EXIT,
	KILL,
	EXEC,
	UNMAP
};

static enum ending ending;
static struct gcheap_info mapping;
static size_t spare_while_alive;

FIXTURE_SETUP(owner)
{
	self->phase = variant->phase;
}

FIXTURE_TEARDOWN(owner)
{
}

static void end_heap(void *argument)
{
	int socket = *(int *)argument;

	if (ending == EXIT)
		_exit(0);
	if (ending == EXEC) {
		/* The new program echoes, and inherits a descriptor of the device. */
		REQUIRE(dup2(socket, STDIN_FILENO) >= 0 && dup2(socket, STDOUT_FILENO) >= 0);
		REQUIRE(dup(raw_open()) >= 0);
		REQUIRE(!execl("/bin/cat", "cat", NULL));
	}
	if (ending == UNMAP)
		REQUIRE(!munmap((void *)mapping.base, mapping.size));
	tell(socket);
	hear(socket);
	_exit(0);
}

static int run_owner(int socket, void *phase)
{
	phase_prepare(*(enum phase *)phase, HEAP_BYTES);
	REQUIRE(!ioctl(raw_open(), GCHEAP_IOC_INFO, &mapping));
	tell(socket);
	REQUIRE(hear(socket));
	phase_run(*(enum phase *)phase, end_heap, &socket);
	return 1;
}

/* Starts a child, sees that it has a heap, and lets it go on to its ending. */
static void launch(struct __test_metadata *_metadata, FIXTURE_DATA(owner) * self, enum ending how)
{
	ending = how;
	self->peer = peer_start(run_owner, &self->phase);
	ASSERT_TRUE(hear(self->peer.socket));

	EXPECT_EQ(0, access(peer_file(self->peer.pid, ""), F_OK));
	EXPECT_GT(module_threads(self->peer.pid, NULL), 0);
	spare_while_alive = spare_bytes();
	tell(self->peer.socket);
}

static void expect_all_freed(struct __test_metadata *_metadata, FIXTURE_DATA(owner) * self)
{
	ASSERT_TRUE(WAIT_FOR(peer_heap_is_gone(self->peer.pid)));
	ASSERT_TRUE(WAIT_FOR(spare_bytes() > spare_while_alive + HEAP_BYTES * 7 / 8));
}

TEST_F(owner, exit)
{
	launch(_metadata, self, EXIT);
	EXPECT_EQ(0, wait_child(self->peer.pid));
	expect_all_freed(_metadata, self);
}

TEST_F(owner, sigkill)
{
	launch(_metadata, self, KILL);
	ASSERT_TRUE(hear(self->peer.socket));
	ASSERT_EQ(0, kill(self->peer.pid, SIGKILL));
	EXPECT_EQ(128 + SIGKILL, wait_child(self->peer.pid));
	expect_all_freed(_metadata, self);
}

TEST_F(owner, exec)
{
	launch(_metadata, self, EXEC);
	tell(self->peer.socket);
	ASSERT_TRUE(hear(self->peer.socket));
	expect_all_freed(_metadata, self);
	close(self->peer.socket);
	EXPECT_EQ(0, wait_child(self->peer.pid));
}

/* The child lives on, with its descriptors open. */
TEST_F(owner, munmap)
{
	launch(_metadata, self, UNMAP);
	ASSERT_TRUE(hear(self->peer.socket));
	expect_all_freed(_metadata, self);
	tell(self->peer.socket);
	EXPECT_EQ(0, wait_child(self->peer.pid));
}

TEST_HARNESS_MAIN
