// SPDX-License-Identifier: GPL-2.0
/*
 * gdb reads an object from the kernel's core dump, and from one that gcore has made.
 *
 * suite: slow
 * needs: gdb
 */
#include <sys/prctl.h>
#include <sys/stat.h>

#include "dump.h"
#include "harness.h"

static char *new_text(void)
{
	char *text;

	start_interface(&native_plain);
	text = gc->alloc_noscan(64);
	snprintf(text, 64, "an object of process %d", getpid());
	return text;
}

static bool gdb_shows(const char *text)
{
	char command[256];

	snprintf(command, sizeof(command),
		 "gdb -nx -batch -c " DUMP_FILE " -ex 'x/s %p' 2>&1 | grep -qF '%s'", text, text);
	return !system(command);
}

TEST(from_the_kernel)
{
	char *text;
	pid_t child;

	if (!dump_prepare())
		SKIP(return, DUMPS_FORBIDDEN);
	text = new_text();
	child = fork();
	if (!child)
		abort();
	dump_wait(child);
	EXPECT_TRUE(gdb_shows(text));
	dump_finish();
}

TEST(from_gcore)
{
	char *text, command[256];
	struct stat status = {};

	if (!dump_prepare())
		SKIP(return, DUMPS_FORBIDDEN);
	text = new_text();
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	snprintf(command, sizeof(command), "gcore %d >/dev/null 2>&1 && mv core.%d " DUMP_FILE,
		 getpid(), getpid());
	EXPECT_EQ(0, system(command));
	EXPECT_TRUE(gdb_shows(text));
	EXPECT_EQ(0, stat(DUMP_FILE, &status));
	EXPECT_LT(status.st_size, 64 * MIB);
	dump_finish();
}

TEST_HARNESS_MAIN
