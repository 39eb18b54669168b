// SPDX-License-Identifier: GPL-2.0
/*
 * Roots that go away, or stall, while cycles are scanning them.
 */
#include <dlfcn.h>
#include <link.h>
#include <signal.h>
#include <sys/mman.h>

#include "each.h"
#include "plugins/slots.h"
#include "stall.h"

#define LOADS 12
#define CYCLES 20
#define LINKS 16
#define RANGE_BYTES MIB

struct plugin {
	void *library;
	void **data;
	void **bss;
};

static struct plugin load(void)
{
	struct plugin plugin = { .library = open_built(SLOTS_PLUGIN) };

	plugin.data = find_symbol(plugin.library, "data_slot");
	plugin.bss = (void **)find_symbol(plugin.library, "bss_slots") + BSS_SLOTS - 1;
	/* Or the last unloading did not happen. */
	REQUIRE(!*plugin.bss);
	return plugin;
}

static void unload(struct plugin plugin)
{
	REQUIRE(!dlclose(plugin.library));
}

TEST_F(each, globals_are_roots_until_unloading)
{
	struct hidden in_data = new_hidden(64), in_bss = new_hidden(64);
	struct plugin plugin = load();

	store_hidden(plugin.data, in_data, 0);
	store_hidden(plugin.bss, in_bss, 0);
	EXPECT_TRUE(survives(in_data));
	EXPECT_TRUE(is_alive(in_bss));
	unload(plugin);
	EXPECT_FALSE(survives(in_data));
	EXPECT_FALSE(is_alive(in_bss));
}

static void *store_list(void *slot)
{
	gcheap_store((void **)slot, new_list(LINKS));
	return NULL;
}

/*
 * Unloading deletes pointers without any barrier. The copy that is taken to the
 * stack just before must keep the list, though that stack was scanned already.
 */
TEST_F(each, loading_and_unloading_during_constant_collection)
{
	start_collecting();
	for (unsigned int i = 0; i < LOADS; i++) {
		struct plugin plugin = load();
		void **slot = i % 2 ? plugin.data : plugin.bss;
		struct link *volatile list;
		uint64_t cycle;

		in_thread(store_list, slot);
		await_cycles(1);
		cycle = STATUS(cycles_started);
		while (STATUS(cycles_started) == cycle)
			;
		list = *slot;
		unload(plugin);
		await_cycles(1);
		ASSERT_EQ(LINKS, list_length(list));
		list = NULL;
		scrub();
	}
	stop_collecting();
}

static int await_cycle_under_loader_lock(struct dl_phdr_info *info, size_t size, void *unused)
{
	await_cycles(1);
	return 1;
}

/* A collector that asks the loader for the images would deadlock here. */
TEST_F(each, cycles_finish_while_the_loader_is_locked)
{
	start_collecting();
	EXPECT_EQ(1, dl_iterate_phdr(await_cycle_under_loader_lock, NULL));
	stop_collecting();
}

static void *map_range(void *address, int protection)
{
	void *range = mmap(address, RANGE_BYTES, protection,
			   MAP_PRIVATE | MAP_ANONYMOUS | (address ? MAP_FIXED : 0), -1, 0);

	REQUIRE(range != MAP_FAILED);
	return range;
}

/* The first and last pages stay, and must be scanned whatever happens between them. */
TEST_F(each, registered_range_is_unmapped_during_scans)
{
	const size_t size = RANGE_BYTES + 2 * PAGE_BYTES;
	void **range = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct hidden first = new_hidden(64), last = new_hidden(64);
	char *middle = (char *)range + PAGE_BYTES;

	ASSERT_NE(MAP_FAILED, range);
	gc->add_root(range, size);
	store_hidden(&range[0], first, 0);
	store_hidden(&range[size / sizeof(*range) - 1], last, 0);

	start_collecting();
	/* That thread has all the memory that it needs, so nothing else takes the hole. */
	await_cycles(1);
	while (STATUS(cycles_marked) < CYCLES) {
		memset(map_range(middle, PROT_READ | PROT_WRITE), 1, RANGE_BYTES);
		map_range(middle, PROT_NONE);
		ASSERT_EQ(0, munmap(middle, RANGE_BYTES));
	}
	stop_collecting();
	EXPECT_TRUE(survives(first));
	EXPECT_TRUE(is_alive(last));
}

/* Says so on the pipe once the collector waits for a page that will never come. */
static int stall_own_cycle(void *argument)
{
	struct stall root = stall_pages(1);
	int *ends = argument;

	gc->add_root(root.pages, PAGE_BYTES);
	gc->collect_start();
	stall_await(&root);
	REQUIRE(write(ends[1], "", 1) == 1);
	collect();
	return 0;
}

TEST_F(each, root_that_blocks_harms_only_its_own_process)
{
	struct hidden dead = new_hidden(64);
	int ends[2];
	pid_t child;
	char byte;

	if (on_process_engine())
		SKIP(return, "only on the module do processes share anything");
	if (geteuid())
		SKIP(return, STALL_NEEDS_ROOT);
	ASSERT_EQ(0, pipe(ends));
	child = start_child(stall_own_cycle, ends);
	close(ends[1]);
	ASSERT_EQ(1, read(ends[0], &byte, 1));

	EXPECT_FALSE(survives(dead));
	ASSERT_EQ(0, kill(child, SIGKILL));
	EXPECT_EQ(128 + SIGKILL, wait_child(child));
}

TEST_HARNESS_MAIN
