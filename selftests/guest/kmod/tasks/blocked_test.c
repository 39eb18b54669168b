// SPDX-License-Identifier: GPL-2.0
/*
 * A root that blocks on a fault stalls only its own process. The test holds the
 * userfaultfd, so the fault outlasts the process unless the test answers it.
 */
#include <signal.h>

#include "mode_fixture.h"
#include "peer.h"
#include "stall.h"

#define HEAP_BYTES (32 * MIB)

static struct peer owner;
static struct stall stall;
static char *page;
static struct hidden held;

/* Succeeds if an object that only the blocking root refers to survives. */
static int run_owner(int socket, void *flags)
{
	struct stall root = stall_pages(1);
	struct hidden object;

	start_manual_heap(*(unsigned int *)flags);
	object = new_hidden(HEAP_BYTES);
	REQUIRE(write(socket, &object, sizeof(object)) == sizeof(object));
	REQUIRE(!gcheap_add_root(root.pages, PAGE_BYTES));
	send_descriptor(socket, root.faults);
	collect();
	return !is_alive(object);
}

FIXTURE_SETUP(mode)
{
	if (geteuid())
		SKIP(return, STALL_NEEDS_ROOT);
	self->flags = variant->flags;
	owner = peer_start(run_owner, &self->flags);
	ASSERT_EQ(sizeof(held), read(owner.socket, &held, sizeof(held)));
	stall.faults = receive_descriptor(owner.socket);
	page = stall_await(&stall);
}

FIXTURE_TEARDOWN(mode)
{
}

TEST_F(mode, others_go_on_and_the_root_is_read_in_the_end)
{
	void *object = reveal(held);
	char path[64], text[256];
	struct link *list;

	start_manual_heap(variant->flags);
	list = new_list(1000);
	collect();
	EXPECT_EQ(1000, list_length(list));

	/* What ps and an operator look at takes the owner's locks. */
	snprintf(path, sizeof(path), "/proc/%d/maps", owner.pid);
	EXPECT_EQ(0, read_text(path, text, sizeof(text)));
	EXPECT_EQ(0, write_text(peer_file(owner.pid, "period_ms"), "off"));
	EXPECT_EQ(0, peer_number(owner.pid, "stats/cycles"));

	stall_answer(&stall, page, &object, sizeof(object));
	EXPECT_EQ(0, wait_child(owner.pid));
}

TEST_F(mode, sigkill_ends_it)
{
	size_t spare = spare_bytes();

	ASSERT_EQ(0, kill(owner.pid, SIGKILL));
	EXPECT_EQ(128 + SIGKILL, wait_child(owner.pid));
	ASSERT_TRUE(WAIT_FOR(peer_heap_is_gone(owner.pid)));
	ASSERT_TRUE(WAIT_FOR(spare_bytes() > spare + HEAP_BYTES * 7 / 8));
}

TEST_HARNESS_MAIN
