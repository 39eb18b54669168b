// SPDX-License-Identifier: GPL-2.0
/*
 * A dead heap lets go of the module, of its user's quota and of the device node,
 * even while a thread that it once stopped sleeps on.
 */
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "harness.h"
#include "module.h"
#include "request.h"

#define MAX_USER_HEAPS "/sys/module/gcheap/parameters/max_user_heaps"
#define ROUNDS 6

static void *sleep_for_ever(void *id)
{
	*(atomic_int *)id = gettid();
	for (;;)
		pause();
	return NULL;
}

static void use_heap(const struct raw_heap *heap)
{
	*(char *)request_object(heap, GCHEAP_LAYOUT_SCAN) = 1;
	REQUIRE(!request_issue(heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
}

FIXTURE(release)
{
	atomic_int sleeper;
	char max_heaps[16];
	char directory[32];
};

FIXTURE_SETUP(release)
{
	struct task_info task;

	ASSERT_EQ(0, read_text(MAX_USER_HEAPS, self->max_heaps, sizeof(self->max_heaps)));
	ASSERT_NE(NULL, mkdtemp(strcpy(self->directory, "/tmp/gcheap-XXXXXX")));
	if (!geteuid()) {
		ASSERT_EQ(0, unshare(CLONE_NEWNS));
		ASSERT_EQ(0, mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	}
	start_thread(sleep_for_ever, &self->sleeper);
	ASSERT_TRUE(
		WAIT_FOR(self->sleeper && read_task(self->sleeper, &task) && task.state == 'S'));
}

FIXTURE_TEARDOWN(release)
{
	if (!geteuid())
		write_text(MAX_USER_HEAPS, self->max_heaps);
	rmdir(self->directory);
}

TEST_F(release, heaps_do_not_pile_up)
{
	/* Without root, the references alone show it: a heap gives up its quota first. */
	if (!geteuid())
		ASSERT_EQ(0, write_text(MAX_USER_HEAPS, "2"));
	for (int i = 0; i < ROUNDS; i++) {
		struct raw_heap heap = raw_start(GCHEAP_SIZE_UNIT);

		use_heap(&heap);
		request_end_heap(&heap);
		ASSERT_TRUE(WAIT_FOR(!module_references()));
	}
}

/* Mounts a tmpfs, and starts a heap through a node there. */
static struct raw_heap start_on_tmpfs(const char *directory)
{
	struct raw_heap heap = { .size = GCHEAP_SIZE_UNIT };
	struct stat device;
	char node[64];

	snprintf(node, sizeof(node), "%s/gcheap", directory);
	REQUIRE(!stat(DEVICE, &device));
	REQUIRE(!mount("tmpfs", directory, "tmpfs", 0, NULL));
	REQUIRE(!mknod(node, S_IFCHR | 0600, device.st_rdev));
	heap.fd = open(node, O_RDWR);
	heap.base = raw_map(heap.fd, heap.size);
	REQUIRE(!request_issue(&heap, GCHEAP_IOC_START, &(struct gcheap_start){}));
	use_heap(&heap);
	return heap;
}

/* The kernel reports an inode that is still in use when its file system goes. */
TEST_F(release, node_on_a_file_system_that_goes)
{
	if (geteuid())
		SKIP(return, "mounting needs root");

	for (int i = 0; i < ROUNDS; i++) {
		struct raw_heap heap = start_on_tmpfs(self->directory);

		if (i % 2) {
			/* The file system goes with its last user, as the heap dies. */
			ASSERT_EQ(0, umount2(self->directory, MNT_DETACH));
			use_heap(&heap);
			close(heap.fd);
			ASSERT_EQ(0, munmap(heap.base, heap.size));
		} else {
			EXPECT_ERRNO(EBUSY, umount(self->directory));
			request_end_heap(&heap);
			ASSERT_TRUE(WAIT_FOR(!umount(self->directory)));
		}
		ASSERT_TRUE(WAIT_FOR(!module_references()));
	}
}

TEST_HARNESS_MAIN
