// SPDX-License-Identifier: GPL-2.0
/*
 * A root that blocks on a fault stalls only its own process. The test holds the
 * userfaultfd, so the fault outlasts the process unless the test answers it.
 */
#include <signal.h>

#include "modes.h"
#include "peer.h"
#include "stall.h"

#define HEAP_BYTES (32 * MIB)

FIXTURE(blocked)
{
	unsigned int flags;
	struct peer owner;
	struct stall stall;
	char *page;
	struct hidden object;
};

FIXTURE_MODES(blocked);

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

FIXTURE_SETUP(blocked)
{
	if (geteuid())
		SKIP(return, STALL_NEEDS_ROOT);
	self->flags = variant->flags;
	self->owner = peer_start(run_owner, &self->flags);
	ASSERT_EQ(sizeof(self->object),
		  read(self->owner.socket, &self->object, sizeof(self->object)));
	self->stall.faults = receive_descriptor(self->owner.socket);
	self->page = stall_await(&self->stall);
}

FIXTURE_TEARDOWN(blocked)
{
}

TEST_F(blocked, others_go_on_and_the_root_is_read_in_the_end)
{
	void *object = reveal(self->object);
	char path[64], text[256];
	struct link *list;

	start_manual_heap(variant->flags);
	list = new_list(1000);
	collect();
	EXPECT_EQ(1000, list_length(list));

	/* What ps and an operator look at takes the owner's locks. */
	snprintf(path, sizeof(path), "/proc/%d/maps", self->owner.pid);
	EXPECT_EQ(0, read_text(path, text, sizeof(text)));
	EXPECT_EQ(0, write_text(peer_file(self->owner.pid, "period_ms"), "off"));
	EXPECT_EQ(0, peer_number(self->owner.pid, "stats/cycles"));

	stall_answer(&self->stall, self->page, &object, sizeof(object));
	EXPECT_EQ(0, wait_child(self->owner.pid));
}

TEST_F(blocked, sigkill_ends_it)
{
	size_t spare = spare_bytes();

	ASSERT_EQ(0, kill(self->owner.pid, SIGKILL));
	EXPECT_EQ(128 + SIGKILL, wait_child(self->owner.pid));
	ASSERT_TRUE(WAIT_FOR(peer_heap_is_gone(self->owner.pid)));
	ASSERT_TRUE(WAIT_FOR(spare_bytes() > spare + HEAP_BYTES * 7 / 8));
}

TEST_HARNESS_MAIN
