// SPDX-License-Identifier: GPL-2.0
/*
 * A root is read even while the kernel moves the huge page that holds it.
 *
 * guest: APPEND=numa=fake=2
 * process: none
 */
#include <linux/mempolicy.h>
#include <sys/syscall.h>

#include "mode_fixture.h"

#define HUGE_BYTES (2 * MIB)
#define CYCLES 40

static void **root;
static atomic_bool enough;
static atomic_uint moves;

FIXTURE_SETUP(mode)
{
	if (access("/sys/devices/system/node/node1", F_OK))
		SKIP(return, "needs a second NUMA node");
	root = aligned_alloc(HUGE_BYTES, HUGE_BYTES);
	ASSERT_NE(NULL, root);
	ASSERT_EQ(0, madvise(root, HUGE_BYTES, MADV_HUGEPAGE));
	memset(root, 0, HUGE_BYTES);
}

FIXTURE_TEARDOWN(mode)
{
}

/* The far end follows only if the page is a huge one. */
static void *move_to_and_fro(void *unused)
{
	void *first = root, *last = (char *)root + HUGE_BYTES - 1;
	int status;

	for (int node = 0; !enough; node = !node) {
		syscall(SYS_move_pages, 0, 1, &first, &node, &status, MPOL_MF_MOVE);
		REQUIRE(!syscall(SYS_move_pages, 0, 1, &last, NULL, &status, 0));
		moves += node && status == node;
	}
	return NULL;
}

TEST_F(mode, huge_page_is_no_hole)
{
	struct hidden object;
	pthread_t thread;

	start_manual_heap(variant->flags);
	ASSERT_EQ(0, gcheap_add_root(root, HUGE_BYTES));
	object = new_hidden(64);
	store_hidden(root + HUGE_BYTES / sizeof(*root) / 2, object, 0);
	thread = start_thread(move_to_and_fro, NULL);
	ASSERT_TRUE(WAIT_FOR(moves >= 2));

	for (int i = 0; i < CYCLES; i++)
		collect();
	enough = true;
	join_thread(thread);
	EXPECT_TRUE(is_alive(object));
}

TEST_HARNESS_MAIN
