// SPDX-License-Identifier: GPL-2.0
/*
 * However a heap ends, and in whatever phase, all that it held is freed.
 */
#include <dirent.h>
#include <signal.h>
#include <sys/socket.h>

#include "harness.h"
#include "raw.h"

#define HEAP_BYTES (32 * MIB)
#define BLOCK_BYTES (8 * KIB)
#define LINKS (64 * 1024)

enum phase {
	IDLE,
	MARKING,
	SWEEPING,
	STOPPED
};
enum ending {
	EXIT,
	KILL,
	UNMAP
};

struct owner {
	enum phase phase;
	enum ending ending;
	int parent_end;
	int child_end;
	pid_t child;
	unsigned long long start_time;
	size_t spare_while_alive;
	char directory[64];
};

FIXTURE(heap)
{
	struct owner owner;
};

FIXTURE_VARIANT(heap)
{
	enum phase phase;
};

FIXTURE_VARIANT_ADD(heap, idle)
{
	.phase = IDLE,
};

FIXTURE_VARIANT_ADD(heap, marking)
{
	.phase = MARKING,
};

FIXTURE_VARIANT_ADD(heap, sweeping)
{
	.phase = SWEEPING,
};

FIXTURE_VARIANT_ADD(heap, stopped)
{
	.phase = STOPPED,
};

/*
 * MemFree leaves out the per-CPU lists, which can swallow a whole heap. Slab counts as
 * spare because KASAN quarantines freed objects; kmemleak answers for that part.
 */
static size_t spare_bytes(void)
{
	static const char *const formats[] = {
		" pages free %zu",
		" count: %zu",
		" nr_slab_reclaimable %zu",
		" nr_slab_unreclaimable %zu",
	};
	FILE *file = fopen("/proc/zoneinfo", "r");
	size_t pages, total = 0;
	char line[256];

	REQUIRE(file);
	while (fgets(line, sizeof(line), file))
		for (int i = 0; i < ARRAY_SIZE(formats); i++)
			if (sscanf(line, formats[i], &pages) == 1)
				total += pages;
	fclose(file);
	return total * PAGE_BYTES;
}

static unsigned int kthreads_since(unsigned long long start_time)
{
	DIR *proc = opendir("/proc");
	unsigned int count = 0;
	struct task_info task;
	struct dirent *entry;

	REQUIRE(proc);
	while ((entry = readdir(proc)))
		if (isdigit(entry->d_name[0]) && read_task(atoi(entry->d_name), &task))
			count += task.kernel_thread && task.start_time >= start_time &&
				 !strncmp(task.name, "gcheap", strlen("gcheap"));
	closedir(proc);
	return count;
}

static void tell(int fd)
{
	REQUIRE(write(fd, "", 1) == 1);
}

static bool hear(int fd)
{
	char byte;

	return read(fd, &byte, 1) == 1;
}

static void **blocks;
static struct link *list;

static void *fill_heap(void *unused)
{
	gcheap_store(&blocks, new_blocks(HEAP_BYTES / BLOCK_BYTES, BLOCK_BYTES));
	gcheap_store(&list, new_list(LINKS));
	return NULL;
}

static void enter_phase(enum phase phase)
{
	uint64_t cycle = STATUS(cycles_started) + 1;

	switch (phase) {
	case IDLE:
		break;
	case MARKING:
		hold_marking();
		break;
	case SWEEPING:
		/* Poisoning all the blocks keeps the sweeper busy. */
		REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
		store_hidden((void **)&blocks, hide(NULL), 0);
		REQUIRE(!gcheap_collect_start());
		while (STATUS(cycles_marked) < cycle)
			;
		break;
	case STOPPED:
		/* The ending races with the pause; only a signal can come in the middle. */
		REQUIRE(!gcheap_collect_start());
		break;
	}
}

static int run_child(void *argument)
{
	struct owner *owner = argument;
	struct gcheap_info info;

	close(owner->parent_end);
	start_manual_heap(owner->phase == STOPPED ? GCHEAP_STOP_THE_WORLD : GCHEAP_WRITE_BARRIER);
	REQUIRE(!ioctl(raw_open(), GCHEAP_IOC_INFO, &info));
	in_thread(fill_heap, NULL);
	collect();
	tell(owner->child_end);
	REQUIRE(hear(owner->child_end));

	enter_phase(owner->phase);
	if (owner->ending == EXIT)
		return 0;
	if (owner->ending == UNMAP)
		REQUIRE(!munmap((void *)info.base, info.size));
	tell(owner->child_end);
	while (owner->ending == KILL && owner->phase == STOPPED)
		collect();
	hear(owner->child_end);
	return 0;
}

FIXTURE_SETUP(heap)
{
	int ends[2];

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	self->owner.parent_end = ends[0];
	self->owner.child_end = ends[1];
	self->owner.phase = variant->phase;
}

FIXTURE_TEARDOWN(heap)
{
}

/* Starts a child, sees that it has a heap, and lets it go on to its ending. */
static void launch(struct __test_metadata *_metadata, struct owner *owner, enum ending ending)
{
	struct task_info task;

	owner->ending = ending;
	owner->child = start_child(run_child, owner);
	close(owner->child_end);
	ASSERT_TRUE(hear(owner->parent_end));

	ASSERT_TRUE(read_task(owner->child, &task));
	owner->start_time = task.start_time;
	snprintf(owner->directory, sizeof(owner->directory), SYSFS "/heaps/%d", owner->child);
	EXPECT_EQ(0, access(owner->directory, F_OK));
	EXPECT_GT(kthreads_since(owner->start_time), 0);
	owner->spare_while_alive = spare_bytes();
	tell(owner->parent_end);
}

static void expect_all_freed(struct __test_metadata *_metadata, struct owner *owner)
{
	ASSERT_TRUE(WAIT_FOR(access(owner->directory, F_OK) && errno == ENOENT));
	ASSERT_TRUE(WAIT_FOR(!kthreads_since(owner->start_time)));
	ASSERT_TRUE(WAIT_FOR(spare_bytes() > owner->spare_while_alive + HEAP_BYTES * 7 / 8));
}

TEST_F(heap, exit)
{
	launch(_metadata, &self->owner, EXIT);
	EXPECT_EQ(0, wait_child(self->owner.child));
	expect_all_freed(_metadata, &self->owner);
}

TEST_F(heap, sigkill)
{
	launch(_metadata, &self->owner, KILL);
	ASSERT_TRUE(hear(self->owner.parent_end));
	ASSERT_EQ(0, kill(self->owner.child, SIGKILL));
	EXPECT_EQ(128 + SIGKILL, wait_child(self->owner.child));
	expect_all_freed(_metadata, &self->owner);
}

/* The child lives on, with its descriptors open. */
TEST_F(heap, munmap)
{
	launch(_metadata, &self->owner, UNMAP);
	ASSERT_TRUE(hear(self->owner.parent_end));
	expect_all_freed(_metadata, &self->owner);
	tell(self->owner.parent_end);
	EXPECT_EQ(0, wait_child(self->owner.child));
}

TEST_HARNESS_MAIN
