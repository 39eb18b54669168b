// SPDX-License-Identifier: GPL-2.0
/*
 * The module cannot be unloaded while anything uses it, and can the moment after.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/syscall.h>

#include "module.h"
#include "phase_fixture.h"
#include "raw.h"

static int unload(void)
{
	return syscall(SYS_delete_module, "gcheap", O_NONBLOCK);
}

/* Without a nap, so that whatever is still running in the module gets no grace. */
static int unload_at_once(void)
{
	double deadline = seconds_now() + WAIT_SECONDS;
	int err;

	do {
		err = unload();
	} while (err && errno == EWOULDBLOCK && seconds_now() < deadline);
	return err;
}

static void load(void)
{
	int fd = open(getenv("GCHEAP_MODULE"), O_RDONLY);

	REQUIRE(fd >= 0);
	REQUIRE(!syscall(SYS_finit_module, fd, "", 0) || errno == EEXIST);
	close(fd);
}

#define NEEDS_ROOT "only root can unload a module"

TEST(a_descriptor_or_a_mapping_keeps_it_loaded)
{
	struct raw_heap heap;
	int fd;

	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	fd = raw_open();
	ASSERT_EQ(-1, unload());
	EXPECT_EQ(EWOULDBLOCK, errno);

	heap = raw_start(GCHEAP_SIZE_UNIT);
	close(fd);
	close(heap.fd);
	EXPECT_ERRNO(EWOULDBLOCK, unload());

	/* This thread has been stopped once, and lives on. */
	ASSERT_EQ(0, write_text(peer_file(getpid(), "trigger"), "collect"));
	ASSERT_EQ(0, munmap(heap.base, heap.size));
	EXPECT_EQ(0, unload_at_once());
	EXPECT_ERRNO(ENOENT, access(DEVICE, F_OK));
	load();
}

FIXTURE_SETUP(owner)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	self->phase = variant->phase;
}

FIXTURE_TEARDOWN_PARENT(owner)
{
	load();
}

static int run_owner(int socket, void *phase)
{
	phase_prepare(*(enum phase *)phase, 4 * MIB);
	phase_run(*(enum phase *)phase, wait_in_phase, &socket);
	return 0;
}

TEST_F(owner, unloads_as_its_last_user_dies)
{
	struct peer owner = peer_start(run_owner, &self->phase);

	ASSERT_TRUE(hear(owner.socket));
	EXPECT_ERRNO(EWOULDBLOCK, unload());
	ASSERT_EQ(0, kill(owner.pid, SIGKILL));
	EXPECT_EQ(0, unload_at_once());
	EXPECT_EQ(0, module_threads(owner.pid, NULL));
	EXPECT_EQ(128 + SIGKILL, wait_child(owner.pid));
}

TEST_HARNESS_MAIN
