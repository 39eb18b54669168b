// SPDX-License-Identifier: GPL-2.0
/*
 * Threads that nobody has told the collector about come and go in thousands.
 *
 * process: default nodirty
 */
#include <dirent.h>
#include <malloc.h>

#include "each.h"

#define THREADS 2000
#define AT_ONCE 8
#define THREADS_PER_CYCLE 50
#define LINKS 32
#define RELAY_CYCLES 50
#define RELAY_THREADS 200
/* Less than 32 bytes for each thread. */
#define SLACK (48 * KIB)

static pthread_key_t key;
static atomic_uint damaged;

/* Sets the key again, so that the last call comes after the library's own destructor. */
static void allocate_while_exiting(void *value)
{
	damaged += list_length(new_list(LINKS)) != LINKS;
	REQUIRE(!pthread_setspecific(key, value));
}

static void *short_life(void *argument)
{
	uintptr_t number = (uintptr_t)argument;
	struct link *list = new_list(LINKS);

	if (number % THREADS_PER_CYCLE == 0)
		gc->collect();
	if (number % 7 == 0)
		REQUIRE(!pthread_setspecific(key, &key));
	damaged += list_length(list) != LINKS;
	return NULL;
}

/* The process engine's own threads may have started, and some of those stay. */
static size_t program_threads(void)
{
	struct task_info task;
	struct dirent *entry;
	size_t count = 0;
	DIR *tasks;

	if (!on_process_engine())
		return process_status(getpid(), "Threads");
	tasks = opendir("/proc/self/task");
	REQUIRE(tasks);
	while ((entry = readdir(tasks)))
		count += read_task(atoi(entry->d_name), &task) && strncmp(task.name, "gcheap-", 7);
	closedir(tasks);
	return count;
}

static void run_threads(unsigned int count)
{
	pthread_t threads[AT_ONCE];

	for (uintptr_t first = 0; first < count; first += AT_ONCE) {
		for (unsigned int i = 0; i < AT_ONCE; i++)
			threads[i] = start_thread(short_life, (void *)(first + i));
		for (unsigned int i = 0; i < AT_ONCE; i++)
			join_thread(threads[i]);
	}
	REQUIRE(WAIT_FOR(program_threads() == 1));
	collect();
}

/* Mark buffers and spare pages are kept for the next cycle, unless they are asked for. */
static struct gcheap_stats settled_stats(void)
{
	struct gcheap_collect request = { .flags = GCHEAP_COLLECT_RELEASE };

	heap_request(GCHEAP_IOC_COLLECT, &request);
	return heap_stats();
}

/* The library keeps its threads' tables in memory that a child finds wiped. */
static size_t table_bytes(void)
{
	FILE *smaps = fopen("/proc/self/smaps", "r");
	size_t kib = 0, total = 0;
	char line[512];

	REQUIRE(smaps);
	while (fgets(line, sizeof(line), smaps)) {
		if (sscanf(line, "Anonymous: %zu", &kib) != 1 && !strncmp(line, "VmFlags:", 8) &&
		    strstr(line, " wf"))
			total += kib * KIB;
	}
	fclose(smaps);
	return total;
}

TEST_F(each, short_threads_leave_nothing_behind)
{
	struct gcheap_stats before, after;
	size_t malloc_before, tables_before;

	/* Or each new arena of malloc() would look like a leak. */
	ASSERT_EQ(1, mallopt(M_ARENA_MAX, 1));
	ASSERT_EQ(0, pthread_key_create(&key, allocate_while_exiting));
	run_threads(AT_ONCE);
	before = settled_stats();
	tables_before = table_bytes();
	malloc_before = mallinfo2().uordblks;

	run_threads(THREADS);
	after = settled_stats();
	EXPECT_EQ(0, damaged);
	EXPECT_GE(after.allocated_bytes, THREADS * LINKS * sizeof(struct link));
	EXPECT_EQ(0, after.caches);
	EXPECT_LE(after.span_bytes, before.span_bytes + SLACK);
	EXPECT_LE(after.metadata_bytes, before.metadata_bytes + SLACK);
	EXPECT_LE(mallinfo2().uordblks, malloc_before + SLACK);
	/* Spare tables are kept, as many as were in use at once. A table is over 2 KiB. */
	EXPECT_LE(table_bytes(), tables_before + THREADS * KIB / 4);
}

static atomic_uint runners;
static atomic_bool relay_over;

static void *run_leg(void *baton)
{
	bool enough = ++runners >= RELAY_THREADS && STATUS(cycles_marked) >= RELAY_CYCLES;

	REQUIRE(!pthread_detach(pthread_self()));
	damaged += list_length(baton) != LINKS;
	if (enough || damaged)
		relay_over = true;
	else
		start_thread(run_leg, baton);
	return NULL;
}

static void *start_relay(void *unused)
{
	start_thread(run_leg, new_list(LINKS));
	return NULL;
}

/* Each thread hands the only pointer to a new one and exits, so pauses meet clone(). */
TEST_F(each, argument_of_a_thread_that_is_starting)
{
	start_collecting();
	in_thread(start_relay, NULL);
	EXPECT_TRUE(WAIT_FOR(relay_over));
	stop_collecting();
	EXPECT_EQ(0, damaged);
}

TEST_HARNESS_MAIN
