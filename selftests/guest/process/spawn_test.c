// SPDX-License-Identifier: GPL-2.0
/*
 * Children that run another program, which must cost no copy of the heap; and
 * daemons, which take the heap with them and give up all else.
 */
#include <fcntl.h>
#include <grp.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "each.h"
#include "estate.h"

#define NOBODY 65534
#define NEEDS_ROOT "only root has privileges to drop"
/* Descriptors up to here are reopened, which covers the library's own. */
#define DESCRIPTORS 600

enum {
	BEFORE = 1,
	AFTER
};

static char *const command[] = { "/bin/true", NULL };

static _Noreturn void run_command(void)
{
	execv(command[0], command);
	_exit(127);
}

static int wait_any_child(void)
{
	int status;

	REQUIRE(wait(&status) > 0);
	return status;
}

static int by_fork(void)
{
	pid_t child = fork();

	if (!child) {
		REQUIRE(heap_stats().copied_bytes < ESTATE_BYTES / 32);
		run_command();
	}
	return wait_child(child);
}

/* No fork handler runs, so the child never adopts its heap. */
static int by_raw_fork(void)
{
	pid_t child = _Fork();

	if (!child)
		run_command();
	return wait_child(child);
}

static int by_vfork(void)
{
	pid_t child = vfork();

	if (!child)
		run_command();
	return wait_child(child);
}

static int by_posix_spawn(void)
{
	pid_t child;

	return posix_spawn(&child, command[0], NULL, NULL, command, environ) ?: wait_child(child);
}

static int by_system(void)
{
	return system("exit 0");
}

static void check_spawning(struct __test_metadata *_metadata, int (*spawn)(void))
{
	build_estate(BEFORE);
	EXPECT_EQ(0, spawn());
	check_estate(BEFORE);
	stamp_estate(AFTER);
	EXPECT_LT(heap_stats().copied_bytes, ESTATE_BYTES / 32);

	start_collecting();
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(0, spawn());
	stop_collecting();
	exercise_estate(AFTER);
}

TEST_F(each, fork_and_exec)
{
	check_spawning(_metadata, by_fork);
}

TEST_F(each, raw_fork_and_exec)
{
	check_spawning(_metadata, by_raw_fork);
}

TEST_F(each, vfork_and_exec)
{
	check_spawning(_metadata, by_vfork);
}

TEST_F(each, posix_spawn)
{
	check_spawning(_metadata, by_posix_spawn);
}

TEST_F(each, system)
{
	check_spawning(_metadata, by_system);
}

TEST_F(each, program_inherits_no_descriptor)
{
	const char *script = "for fd in /proc/$$/fd/*; do [ ! $fd -ef $0 ] || exit 1; done";

	if (!fork()) {
		execl("/bin/sh", "sh", "-c", script, DEVICE, NULL);
		_exit(127);
	}
	EXPECT_EQ(0, wait_any_child());
}

/* The control for the cases above: what is written while both sides live is copied. */
TEST_F(each, raw_child_has_objects_of_its_own)
{
	pid_t child;
	int ends[2];
	char byte;

	build_estate(BEFORE);
	ASSERT_EQ(0, pipe(ends));
	child = _Fork();
	if (!child) {
		REQUIRE(read(ends[0], &byte, 1) == 1);
		check_estate(BEFORE);
		stamp_estate(BEFORE);
		_exit(0);
	}
	stamp_estate(AFTER);
	ASSERT_EQ(1, write(ends[1], "", 1));
	EXPECT_EQ(0, wait_child(child));
	/* The process engine leaves the copying to the kernel. */
	if (!on_process_engine())
		EXPECT_GE(heap_stats().copied_bytes, ESTATE_BYTES);
	exercise_estate(AFTER);
}

static void close_everything(void)
{
	REQUIRE(!close_range(0, ~0U, 0));
}

/* Forks, and returns in the child once the parent and its heap are gone. */
static void leave_parent(void)
{
	pid_t parent = getpid(), child = fork();

	REQUIRE(child >= 0);
	if (child)
		_exit(0);
	REQUIRE(WAIT_FOR(getppid() != parent));
}

static int close_after_forking(void *unused)
{
	REQUIRE(setsid() > 0);
	leave_parent();
	close_everything();
	exercise_estate(BEFORE);
	/* The library has left the standard descriptors for the daemon to reopen. */
	return open("/dev/null", O_RDWR) != STDIN_FILENO;
}

static int close_before_forking(void *unused)
{
	close_everything();
	leave_parent();
	exercise_estate(BEFORE);
	return open("/dev/null", O_RDWR) != STDIN_FILENO;
}

static int reuse_every_descriptor(void *unused)
{
	struct stat null, now;

	close_everything();
	for (int fd = 0; fd < DESCRIPTORS; fd++)
		REQUIRE(open("/dev/null", O_RDWR) == fd);
	leave_parent();
	exercise_estate(BEFORE);

	REQUIRE(!stat("/dev/null", &null));
	for (int fd = 0; fd < DESCRIPTORS; fd++)
		REQUIRE(!fstat(fd, &now) && now.st_rdev == null.st_rdev);
	return 0;
}

static int call_daemon(void *unused)
{
	REQUIRE(!daemon(0, 0));
	exercise_estate(BEFORE);
	return 0;
}

/* A daemon has no standard error, so only its status tells of a failure. */
static void check_daemon(struct __test_metadata *_metadata, int (*function)(void *))
{
	build_estate(BEFORE);
	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
	EXPECT_EQ(0, wait_child(start_child(function, NULL)));
	EXPECT_EQ(0, wait_any_child());
	check_estate(BEFORE);
}

TEST_F(each, daemon_closes_everything_last)
{
	check_daemon(_metadata, close_after_forking);
}

TEST_F(each, daemon_closes_everything_first)
{
	check_daemon(_metadata, close_before_forking);
}

TEST_F(each, daemon_reuses_every_descriptor)
{
	check_daemon(_metadata, reuse_every_descriptor);
}

TEST_F(each, daemon_by_the_c_library)
{
	check_daemon(_metadata, call_daemon);
}

static void drop_privileges(void)
{
	REQUIRE(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
	if (!on_process_engine())
		REQUIRE(open(DEVICE, O_RDWR) < 0 && errno == EACCES);
}

static int drop_privileges_and_fork(void *unused)
{
	drop_privileges();
	exercise_estate(BEFORE);
	leave_parent();
	exercise_estate(BEFORE);
	return 0;
}

TEST_F(each, daemon_drops_its_privileges)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	check_daemon(_metadata, drop_privileges_and_fork);
}

TEST_HARNESS_MAIN
