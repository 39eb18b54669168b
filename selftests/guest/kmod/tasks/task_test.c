// SPDX-License-Identifier: GPL-2.0
/*
 * Threads and CPUs that come and go while the collector runs.
 */
#include <sched.h>

#include "graph.h"
#include "mode_fixture.h"
#include "peer.h"

#define LINKS 1000
#define CREATORS 2
#define CYCLES 40
#define UNPLUGS 4
#define CPU_ONLINE "/sys/devices/system/cpu/cpu1/online"

FIXTURE_SETUP(mode)
{
	self->flags = variant->flags;
}

FIXTURE_TEARDOWN_PARENT(mode)
{
	if (!access(CPU_ONLINE, W_OK))
		EXPECT_EQ(0, write_text(CPU_ONLINE, "1"));
}

static void start_heap(unsigned int flags)
{
	REQUIRE(!gcheap_init(flags));
	REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
}

static struct link *global;

static void *outlive_main(void *unused)
{
	struct link *local = new_list(LINKS);
	struct task_info leader;
	struct hidden dropped;

	REQUIRE(WAIT_FOR(read_task(getpid(), &leader) && leader.state == 'Z'));
	make_garbage(16 * MIB);
	REQUIRE(heap_stats().cycles);

	collect();
	dropped = new_hidden(KIB);
	REQUIRE(!write_text(peer_file(getpid(), "trigger"), "collect"));
	REQUIRE(!is_alive(dropped));
	_exit(list_length(local) != LINKS || list_length(global) != LINKS);
}

static int exit_main_thread(void *flags)
{
	start_heap(*(unsigned int *)flags);
	gcheap_store(&global, new_list(LINKS));
	start_thread(outlive_main, NULL);
	pthread_exit(NULL);
}

TEST_F(mode, main_thread_exits_first)
{
	pid_t owner = start_child(exit_main_thread, &self->flags);

	EXPECT_EQ(0, wait_child(owner));
	EXPECT_TRUE(WAIT_FOR(peer_heap_is_gone(owner)));
}

static atomic_bool enough;
static atomic_uint created, damaged, saw_marking;

static void *check_list(void *list)
{
	saw_marking += STATUS(phase) != GCHEAP_PHASE_IDLE;
	sched_yield();
	damaged += list_length(list) != LINKS;
	created++;
	return NULL;
}

/* Each new thread has the only reference to a list. */
static void *create_threads(void *unused)
{
	while (!enough) {
		pthread_t thread = start_thread(check_list, new_list(LINKS));

		scrub();
		join_thread(thread);
	}
	return NULL;
}

TEST_F(mode, threads_are_created_during_pauses)
{
	pthread_t creators[CREATORS];

	start_heap(variant->flags);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_CHECKMARK, 1));
	for (int i = 0; i < CREATORS; i++)
		creators[i] = start_thread(create_threads, NULL);
	for (int i = 0; i < CYCLES || created < 4 * CYCLES; i++)
		collect();
	enough = true;
	for (int i = 0; i < CREATORS; i++)
		join_thread(creators[i]);

	EXPECT_EQ(0, damaged);
	EXPECT_EQ(0, heap_stats().checkmark_missed);
	/* One that saw this had slipped past a pause. */
	if (variant->flags & GCHEAP_STOP_THE_WORLD)
		EXPECT_EQ(0, saw_marking);
}

/* Leaves the CPU offline, after some cycles with it and some without. */
static void *unplug_cpu(void *unused)
{
	for (int i = 0; i < 2 * UNPLUGS - 1; i++) {
		uint64_t cycle = STATUS(cycles_started);

		REQUIRE(WAIT_FOR(STATUS(cycles_started) > cycle));
		REQUIRE(!write_text(CPU_ONLINE, i % 2 ? "1" : "0"));
	}
	enough = true;
	return NULL;
}

TEST_F(mode, cpu_goes_offline)
{
	struct graph_options options = {
		.threads = 2,
		.cycles = 2,
		.chain = 2048,
		.barrier = variant->flags & GCHEAP_WRITE_BARRIER,
	};
	long cpus = sysconf(_SC_NPROCESSORS_ONLN);
	pthread_t thread;

	if (access(CPU_ONLINE, W_OK))
		SKIP(return, "needs root, and a second CPU");
	options.seed = graph_seed();
	start_heap(variant->flags);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 25));

	thread = start_thread(unplug_cpu, NULL);
	while (!enough)
		ASSERT_EQ(0, graph_run(&options).losses);
	join_thread(thread);

	collect();
	EXPECT_EQ(cpus - 1, heap_stats().cpus);
	ASSERT_EQ(0, write_text(CPU_ONLINE, "1"));
	collect();
	EXPECT_EQ(cpus, heap_stats().cpus);
}

TEST_HARNESS_MAIN
