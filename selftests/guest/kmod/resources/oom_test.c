// SPDX-License-Identifier: GPL-2.0
/*
 * When a heap has taken the memory of a cgroup or of the machine, nobody but its
 * owner is killed for it.
 *
 * guest: MEM=512M
 * timeout: 900
 */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "phase_fixture.h"
#include "raw.h"
#include "stall.h"

#define NEEDS_ROOT "only root can make a cgroup, or be sure whom the OOM killer may pick"
#define KILLED (128 + SIGKILL)
#define BULK (48 * MIB)
/* What a heap that fills the machine leaves over, and what others then ask for. */
#define MARGIN (40 * MIB)
#define DEMAND (96 * MIB)
#define NEIGHBOURS 3

/* With no @group, the heap fills the machine. */
struct plan {
	enum phase phase;
	struct cgroup *group;
};

static long oom_kills(void)
{
	char text[16 * KIB], *found;

	REQUIRE(!read_text("/proc/vmstat", text, sizeof(text)));
	found = strstr(text, "\noom_kill ");
	REQUIRE(found);
	return atol(found + strlen("\noom_kill "));
}

static uint64_t charged(const struct cgroup *group)
{
	return cgroup_read(group, "memory.current", NULL);
}

static char *take(int fd, size_t bytes)
{
	struct gcheap_alloc alloc = { .size = bytes, .layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE };

	return ioctl(fd, GCHEAP_IOC_ALLOC, &alloc) ? NULL : (char *)alloc.address;
}

/* In a heap that grows, an object takes no memory before that. */
static void take_and_touch(int fd, size_t bytes)
{
	char *object = take(fd, bytes);

	REQUIRE(object);
	for (size_t offset = 0; offset < bytes; offset += PAGE_BYTES)
		object[offset] = 1;
}

static void take_bulk(const struct plan *plan)
{
	int fd = raw_open();

	if (plan->group)
		take_and_touch(fd, BULK);
	while (!plan->group && available_bytes() > MARGIN)
		take_and_touch(fd, 8 * MIB);
}

static void exit_when_told(void *socket)
{
	wait_in_phase(socket);
	_exit(0);
}

static int run_owner(int socket, void *argument)
{
	const struct plan *plan = argument;

	REQUIRE(!plan->group || cgroup_enter_new(plan->group));
	phase_prepare(plan->phase, MIB);
	take_bulk(plan);
	/* A full machine starts cycles of its own, and none is to be due during the phase. */
	collect();
	phase_run(plan->phase, exit_when_told, &socket);
	return 1;
}

/* Leaves the heap to a child that never adopts it, and whose parent is the test. */
static int run_orphan(int socket, void *argument)
{
	const struct plan *plan = argument;
	pid_t child;

	REQUIRE(!plan->group || cgroup_enter_new(plan->group));
	raw_start_manual(GCHEAP_SIZE_DEFAULT);
	take_bulk(plan);
	child = syscall(SYS_clone, CLONE_PARENT | SIGCHLD, 0, 0, 0, 0);
	if (!child)
		return hear(socket);
	return write(socket, &child, sizeof(child)) != sizeof(child);
}

static struct peer start_owner(enum phase phase, struct cgroup *group)
{
	struct peer owner = peer_start(run_owner, &(struct plan){ phase, group });

	REQUIRE(hear(owner.socket));
	return owner;
}

static struct peer start_orphan(struct cgroup *group)
{
	struct peer orphan = peer_start(run_orphan, &(struct plan){ PHASE_IDLE, group });

	REQUIRE(!wait_child(orphan.pid));
	REQUIRE(read(orphan.socket, &orphan.pid, sizeof(orphan.pid)) == sizeof(orphan.pid));
	return orphan;
}

struct demand {
	const struct cgroup *group;
	size_t bytes;
};

/* Takes ordinary memory when told to, and keeps it. */
static int run_neighbour(int socket, void *argument)
{
	const struct demand *demand = argument;

	REQUIRE(!demand->group || !cgroup_write(demand->group, "cgroup.procs", "%d", getpid()));
	tell(socket);
	REQUIRE(hear(socket));
	REQUIRE(mmap(NULL, demand->bytes, PROT_READ | PROT_WRITE,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) != MAP_FAILED);
	tell(socket);
	return !hear(socket);
}

static struct peer neighbours[NEIGHBOURS];

static void start_neighbours(const struct cgroup *group, size_t bytes)
{
	for (int i = 0; i < NEIGHBOURS; i++) {
		neighbours[i] = peer_start(run_neighbour,
					   &(struct demand){ group, bytes / NEIGHBOURS });
		REQUIRE(hear(neighbours[i].socket));
	}
}

/* Has them take their memory together, and exit. Returns how many lived to do so. */
static int finish_neighbours(void)
{
	int survivors = 0;

	for (int i = 0; i < NEIGHBOURS; i++)
		send(neighbours[i].socket, "", 1, MSG_NOSIGNAL);
	for (int i = 0; i < NEIGHBOURS; i++)
		hear(neighbours[i].socket);
	for (int i = 0; i < NEIGHBOURS; i++) {
		send(neighbours[i].socket, "", 1, MSG_NOSIGNAL);
		survivors += !wait_child(neighbours[i].pid);
	}
	return survivors;
}

/* Gives the group neighbours who need memory that the heap has. */
static void crowd(const struct cgroup *group)
{
	start_neighbours(group, BULK / 2);
	REQUIRE(!cgroup_write(group, "memory.max", "%zu", charged(group) + BULK / 8));
}

static void lower_limit(const struct cgroup *group)
{
	REQUIRE(!cgroup_write(group, "memory.max", "%zu", BULK / 2));
}

static long kills_before;

static void expect_only_victim(struct __test_metadata *_metadata, struct peer victim)
{
	EXPECT_EQ(NEIGHBOURS, finish_neighbours());
	close(victim.socket);
	EXPECT_EQ(KILLED, wait_child(victim.pid));
	EXPECT_EQ(1, oom_kills() - kills_before);
}

FIXTURE_SETUP(owner)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	kills_before = oom_kills();
}

FIXTURE_TEARDOWN_PARENT(owner)
{
	cgroup_remove(&self->group);
}

TEST_F(owner, alone_dies_in_a_full_cgroup)
{
	struct peer owner = start_owner(variant->phase, &self->group);

	crowd(&self->group);
	expect_only_victim(_metadata, owner);
}

/* The writer kills until the group fits, and does not reclaim in between. */
TEST_F(owner, alone_dies_of_a_lowered_limit)
{
	struct peer owner = start_owner(variant->phase, &self->group);

	start_neighbours(&self->group, MIB);
	lower_limit(&self->group);
	expect_only_victim(_metadata, owner);
}

TEST_F(owner, alone_dies_on_a_full_machine)
{
	struct peer owner;

	start_neighbours(NULL, DEMAND);
	owner = start_owner(variant->phase, NULL);
	expect_only_victim(_metadata, owner);
}

TEST_F(owner, leaves_its_memory_to_others_when_it_exits)
{
	struct peer owner = start_owner(variant->phase, &self->group);

	crowd(&self->group);
	tell(owner.socket);
	EXPECT_EQ(0, wait_child(owner.pid));
	EXPECT_EQ(NEIGHBOURS, finish_neighbours());
	EXPECT_EQ(kills_before, oom_kills());
}

FIXTURE(oom)
{
	struct cgroup group;
};

FIXTURE_SETUP(oom)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	kills_before = oom_kills();
}

FIXTURE_TEARDOWN_PARENT(oom)
{
	cgroup_remove(&self->group);
}

TEST_F(oom, orphan_alone_dies_in_a_full_cgroup)
{
	struct peer orphan = start_orphan(&self->group);

	crowd(&self->group);
	expect_only_victim(_metadata, orphan);
}

TEST_F(oom, orphan_alone_dies_of_a_lowered_limit)
{
	struct peer orphan = start_orphan(&self->group);

	start_neighbours(&self->group, MIB);
	lower_limit(&self->group);
	expect_only_victim(_metadata, orphan);
}

TEST_F(oom, orphan_alone_dies_on_a_full_machine)
{
	struct peer orphan;

	start_neighbours(NULL, DEMAND);
	orphan = start_orphan(NULL);
	expect_only_victim(_metadata, orphan);
}

/* The killer goes by this, and a heap's pages arrive without a fault. */
TEST_F(oom, new_pages_count_at_once)
{
	struct raw_heap heap = raw_start_manual(GCHEAP_SIZE_DEFAULT);
	size_t before = rss_bytes();

	ASSERT_NE(NULL, take(heap.fd, BULK));
	EXPECT_GT(rss_bytes(), before + BULK * 7 / 8);
}

/* With a @path, markers have a root to read from that file, which takes memory. */
static int take_everything(void *path)
{
	struct gcheap_root root = { .length = 16 * PAGE_BYTES };
	struct raw_heap heap;

	/* Or the kernel could evict our code and read it again for minutes. */
	REQUIRE(!mlockall(MCL_CURRENT));
	heap = raw_start(GCHEAP_SIZE_DEFAULT);
	if (path) {
		root.start = (uintptr_t)mmap(NULL, root.length, PROT_READ | PROT_WRITE, MAP_PRIVATE,
					     open(path, O_RDONLY), 0);
		REQUIRE(root.start != (uintptr_t)MAP_FAILED);
		REQUIRE(!ioctl(heap.fd, GCHEAP_IOC_ROOT_ADD, &root));
	}
	while (take(heap.fd, MIB))
		;
	return 0;
}

/* It is refused, or killed when anybody else needs a page, its own kernel threads included. */
TEST_F(oom, hog_harms_nobody_else)
{
	for (int round = 0; round < 2; round++) {
		char *path = round ? getenv("GCHEAP_MODULE") : NULL;
		int status;

		kills_before = oom_kills();
		start_neighbours(NULL, DEMAND);
		status = wait_child(start_child(take_everything, path));
		EXPECT_TRUE(!status || status == KILLED);
		EXPECT_EQ(NEIGHBOURS, finish_neighbours());
		EXPECT_EQ(status == KILLED, oom_kills() - kills_before);
	}
}

/* Leaves a marker in a fault on a root, which keeps the address space. */
static int block_marker(int socket, void *group)
{
	struct stall root = stall_pages(1);

	REQUIRE(cgroup_enter_new(group));
	phase_prepare(PHASE_IDLE, BULK);
	REQUIRE(!gcheap_add_root(root.pages, PAGE_BYTES));
	send_descriptor(socket, root.faults);
	REQUIRE(!gcheap_collect_start());
	_exit(!hear(socket));
}

TEST_F(oom, reclaim_frees_a_heap_that_only_its_marker_holds)
{
	struct peer owner = peer_start(block_marker, &self->group);
	struct stall root = { .faults = receive_descriptor(owner.socket) };

	stall_await(&root);
	start_neighbours(&self->group, MIB);
	tell(owner.socket);
	ASSERT_EQ(0, wait_child(owner.pid));
	lower_limit(&self->group);
	EXPECT_LE(charged(&self->group), BULK / 2);
	EXPECT_EQ(NEIGHBOURS, finish_neighbours());
}

TEST_HARNESS_MAIN
