// SPDX-License-Identifier: GPL-2.0
/*
 * What a heap costs is charged to its owner's cgroup, and the OOM killer sees it.
 */
#include <signal.h>

#include "cgroup.h"
#include "cpus.h"
#include "harness.h"
#include "load.h"
#include "peer.h"
#include "raw.h"

#define BULK (48 * MIB)

/* The ways in which a heap can hold memory. Only the first shows in its RSS. */
enum bulk {
	PAGES,
	UNMAPPED_PAGES,
	METADATA
};

struct holding {
	enum bulk bulk;
	size_t bytes;
};

FIXTURE(memory)
{
	struct cgroup group;
};

FIXTURE_VARIANT(memory)
{
	enum bulk bulk;
};

FIXTURE_VARIANT_ADD(memory, pages)
{
	.bulk = PAGES,
};

FIXTURE_VARIANT_ADD(memory, unmapped_pages)
{
	.bulk = UNMAPPED_PAGES,
};

FIXTURE_VARIANT_ADD(memory, metadata)
{
	.bulk = METADATA,
};

FIXTURE_SETUP(memory)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
}

FIXTURE_TEARDOWN_PARENT(memory)
{
	cgroup_remove(&self->group);
}

static void add_layouts(const struct raw_heap *heap, size_t bytes)
{
	static const __u64 map[GCHEAP_LAYOUT_MAX_WORDS / 64];
	struct gcheap_layout_add layout = { .map = (uintptr_t)map,
					    .words = GCHEAP_LAYOUT_MAX_WORDS };

	while (raw_stats(heap).metadata_bytes < bytes)
		for (int i = 0; i < 16; i++)
			REQUIRE(!ioctl(heap->fd, GCHEAP_IOC_LAYOUT_ADD, &layout));
}

static int run_owner(int socket, void *argument)
{
	const struct holding *holding = argument;
	struct gcheap_alloc alloc = { .size = holding->bytes,
				      .layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE };
	struct raw_heap heap = raw_start(GCHEAP_SIZE_DEFAULT);

	if (holding->bulk == METADATA)
		add_layouts(&heap, holding->bytes);
	else
		REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_ALLOC, &alloc));
	if (holding->bulk == UNMAPPED_PAGES)
		REQUIRE(!madvise((void *)alloc.address, alloc.size, MADV_DONTNEED));
	REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	tell(socket);
	return !hear(socket);
}

static struct peer start_owner(enum bulk bulk, size_t bytes)
{
	struct peer owner = peer_start(run_owner, &(struct holding){ bulk, bytes });

	REQUIRE(hear(owner.socket));
	return owner;
}

static uint64_t charged(FIXTURE_DATA(memory) * self)
{
	return cgroup_read(&self->group, "memory.current", NULL);
}

TEST_F(memory, is_charged_until_the_owner_exits)
{
	uint64_t before = charged(self);
	struct peer owner = start_owner(variant->bulk, BULK);

	EXPECT_GT(charged(self), before + BULK * 15 / 16);
	tell(owner.socket);
	EXPECT_EQ(0, wait_child(owner.pid));
	EXPECT_TRUE(WAIT_FOR(charged(self) < before + BULK / 8));
}

/* Takes ordinary memory. */
static int run_neighbour(void *bytes)
{
	char *memory = malloc(*(size_t *)bytes);

	REQUIRE(memory);
	for (size_t offset = 0; offset < *(size_t *)bytes; offset += PAGE_BYTES)
		__atomic_store_n(memory + offset, 1, __ATOMIC_RELAXED);
	return 0;
}

/* Leaves @room in the group, and has a neighbour of the owner ask for @bytes. */
static int squeeze(FIXTURE_DATA(memory) * self, size_t room, size_t bytes)
{
	REQUIRE(!cgroup_write(&self->group, "memory.max", "%zu", charged(self) + room));
	return wait_child(start_child(run_neighbour, &bytes));
}

TEST_F(memory, oom_killer_takes_a_large_heap_and_nobody_else)
{
	struct peer owner = start_owner(variant->bulk, BULK);

	/* The neighbour needs the owner's memory, and is still the smaller when it runs out. */
	EXPECT_EQ(0, squeeze(self, BULK / 2, BULK));
	close(owner.socket);
	EXPECT_EQ(128 + SIGKILL, wait_child(owner.pid));
	EXPECT_EQ(1, cgroup_read(&self->group, "memory.events", "oom_kill"));
}

TEST_F(memory, oom_killer_spares_a_small_heap)
{
	struct peer owner = start_owner(variant->bulk, BULK / 3);

	EXPECT_EQ(128 + SIGKILL, squeeze(self, BULK / 2, BULK));
	tell(owner.socket);
	EXPECT_EQ(0, wait_child(owner.pid));
}

FIXTURE(cpu)
{
	struct cgroup group;
};

FIXTURE_SETUP(cpu)
{
}

FIXTURE_TEARDOWN_PARENT(cpu)
{
	cgroup_remove(&self->group);
}

/* CPU time of the group's other tasks, which are the heap's kernel threads. */
static int64_t others_cpu_ns(const struct cgroup *group)
{
	return cgroup_read(group, "cpu.stat", "usage_usec") * 1000 - process_cpu_ns();
}

static uint64_t background_ns(void)
{
	struct gcheap_stats stats = heap_stats();

	return stats.dedicated_ns + stats.fractional_ns + stats.idle_ns;
}

TEST_F(cpu, of_kernel_threads_follows_the_owner_into_a_cgroup)
{
	int64_t charged_ns, worked_ns;
	struct link *list;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	list = new_list(256 * 1024);
	collect();
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
	ASSERT_TRUE(WAIT_FOR(peer_kthreads(getpid(), self->group.path) == heap_stats().kthreads));

	charged_ns = -others_cpu_ns(&self->group);
	worked_ns = -background_ns();
	while (worked_ns + (int64_t)background_ns() < 300 * 1000 * 1000)
		collect();
	worked_ns += background_ns();
	charged_ns += others_cpu_ns(&self->group);

	/* The statistics go by the clock, and so count time for which a worker was preempted. */
	EXPECT_GT(charged_ns, worked_ns / 2);
	gcheap_keep_alive(list);
}

TEST_HARNESS_MAIN
