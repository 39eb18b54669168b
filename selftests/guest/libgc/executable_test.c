// SPDX-License-Identifier: GPL-2.0
/*
 * GC_set_pages_executable() on the drop-in.
 */
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>

#include "capture.h"
#include "harness.h"
#include "pages.h"

#define NEEDS_MOUNTS "only root in a guest may mount the module's device anew"

static void *libgc_symbol(const char *name)
{
	return find_symbol(open_built("lib/gcheap/libgc.so.1"), name);
}

static void set_executable(int value)
{
	((void (*)(int))libgc_symbol("GC_set_pages_executable"))(value);
}

static int is_executable(void)
{
	return ((int (*)(void))libgc_symbol("GC_get_pages_executable"))();
}

/* The large object is in a part of the heap that has just been mapped. */
static int run_objects(void *unused)
{
	char *large = gc->alloc_noscan(32 * MIB);

	return write_code(gc->alloc(16), 1)() != 1 || write_code(large + 31 * MIB, 2)() != 2;
}

TEST(objects_hold_code_if_asked)
{
	int (*function)(void);

	set_executable(2);
	EXPECT_EQ(1, is_executable());
	start_interface(&drop_in);
	function = write_code(gc->alloc_noscan(16), 3);
	EXPECT_EQ(0, run_objects(NULL));
	collect();
	EXPECT_EQ(3, function());
	EXPECT_EQ(0, wait_child(start_child(run_objects, NULL)));
	EXPECT_EQ(1, is_executable());
}

TEST(and_otherwise_do_not)
{
	EXPECT_EQ(0, is_executable());
	set_executable(1);
	set_executable(0);
	start_interface(&drop_in);
	EXPECT_EQ(128 + SIGSEGV, wait_child(start_child(run_objects, NULL)));
}

TEST(asking_late_draws_a_warning)
{
	start_interface(&drop_in);
	begin_capture();
	set_executable(1);
	EXPECT_NE(NULL, strstr(end_capture(), "too late"));
	EXPECT_EQ(0, is_executable());
}

static bool forbid_executing_the_device(void)
{
	if (!in_guest() || on_process_engine() || unshare(CLONE_NEWNS))
		return false;
	REQUIRE(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	REQUIRE(!mount(NULL, "/dev", NULL, MS_REMOUNT | MS_BIND | MS_NOEXEC, NULL));
	return true;
}

static int start_with_code(void *engine)
{
	setenv("GCHEAP_ENGINE", engine, 1);
	set_executable(1);
	start_interface(&drop_in);
	return run_objects(NULL);
}

TEST(noexec_device_leaves_the_process_engine)
{
	int status;

	if (!forbid_executing_the_device())
		SKIP(return, NEEDS_MOUNTS);
	EXPECT_EQ(0, wait_child(start_child(start_with_code, "auto")));
	begin_capture();
	status = wait_child(start_child(start_with_code, "kernel"));
	EXPECT_NE(NULL, strstr(end_capture(), "noexec"));
	EXPECT_EQ(EXIT_FAILURE, status);
}

TEST_HARNESS_MAIN
