// SPDX-License-Identifier: GPL-2.0
/*
 * A root that blocks on a fault stalls only its own process. The test holds the
 * userfaultfd, so the fault outlasts the process unless the test answers it.
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <signal.h>
#include <sys/syscall.h>

#include "harness.h"
#include "peer.h"
#include "raw.h"

#define HEAP_BYTES (32 * MIB)

FIXTURE(blocked)
{
	unsigned int flags;
	struct peer owner;
	int faults;
	uint64_t address;
	struct hidden object;
};

FIXTURE_VARIANT(blocked)
{
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(blocked, barrier)
{
	.flags = GCHEAP_WRITE_BARRIER,
};

FIXTURE_VARIANT_ADD(blocked, plain)
{
	.flags = 0,
};

FIXTURE_VARIANT_ADD(blocked, stop_the_world)
{
	.flags = GCHEAP_STOP_THE_WORLD,
};

/* Shared memory, because an untouched anonymous page is not read at all. */
static int add_blocking_root(void)
{
	void *root = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
			  0);
	struct uffdio_register watch = { .range = { (uintptr_t)root, PAGE_BYTES },
					 .mode = UFFDIO_REGISTER_MODE_MISSING };
	int faults = syscall(SYS_userfaultfd, 0);

	REQUIRE(root != MAP_FAILED && faults >= 0);
	REQUIRE(!ioctl(faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	REQUIRE(!ioctl(faults, UFFDIO_REGISTER, &watch));
	REQUIRE(!gcheap_add_root(root, PAGE_BYTES));
	return faults;
}

/* Succeeds if an object that only the blocking root refers to survives. */
static int run_owner(int socket, void *flags)
{
	struct hidden object;

	start_manual_heap(*(unsigned int *)flags);
	object = new_hidden(HEAP_BYTES);
	REQUIRE(write(socket, &object, sizeof(object)) == sizeof(object));
	send_descriptor(socket, add_blocking_root());
	collect();
	return !is_alive(object);
}

FIXTURE_SETUP(blocked)
{
	struct uffd_msg message;

	if (geteuid())
		SKIP(return, "only root's userfaultfd can hold up the kernel");
	self->flags = variant->flags;
	self->owner = peer_start(run_owner, &self->flags);
	ASSERT_EQ(sizeof(self->object),
		  read(self->owner.socket, &self->object, sizeof(self->object)));
	self->faults = receive_descriptor(self->owner.socket);
	ASSERT_EQ(sizeof(message), read(self->faults, &message, sizeof(message)));
	ASSERT_EQ(UFFD_EVENT_PAGEFAULT, message.event);
	self->address = message.arg.pagefault.address;
}

FIXTURE_TEARDOWN(blocked)
{
}

static int answer_fault(FIXTURE_DATA(blocked) * self)
{
	static _Alignas(PAGE_BYTES) void *page[PAGE_BYTES / sizeof(void *)];
	struct uffdio_copy copy = { .dst = self->address,
				    .src = (uintptr_t)page,
				    .len = PAGE_BYTES };

	page[0] = reveal(self->object);
	return ioctl(self->faults, UFFDIO_COPY, &copy);
}

TEST_F(blocked, others_go_on_and_the_root_is_read_in_the_end)
{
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

	ASSERT_EQ(0, answer_fault(self));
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
