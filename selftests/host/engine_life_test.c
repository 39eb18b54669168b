// SPDX-License-Identifier: GPL-2.0
/*
 * The process engine as threads, processes and descriptors come and go.
 */
#include <dirent.h>
#include <sys/mman.h>

#include "engine.h"

#define LINKS 2000
#define NOBODY 65534
#define STORM_THREADS 3
#define STORM_ROUNDS 20

static size_t thread_count(void)
{
	return process_status(getpid(), "Threads");
}

static bool has_coordinator(void)
{
	make_garbage(MIB);
	return thread_count() > 2;
}

static void start_background(void)
{
	REQUIRE(WAIT_FOR(has_coordinator()));
}

/* A thread that has exited blocks everything. */
static uint64_t blocked_by(pid_t id)
{
	char path[64], text[4096];

	snprintf(path, sizeof(path), "/proc/self/task/%d/status", id);
	if (read_text(path, text, sizeof(text)))
		return ~0ULL;
	return strtoull(strstr(text, "SigBlk:") + strlen("SigBlk:"), NULL, 16);
}

TEST(background_threads_start_late_and_block_signals)
{
	const uint64_t cannot = SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP) |
				SIGNAL_BIT(SURE_SIGNAL - 1) | SIGNAL_BIT(SURE_SIGNAL);
	struct dirent *entry;
	DIR *tasks;

	new_list(LINKS);
	collect();
	EXPECT_EQ(1, thread_count());

	start_background();
	tasks = opendir("/proc/self/task");
	ASSERT_NE(NULL, tasks);
	while ((entry = readdir(tasks))) {
		pid_t id = atoi(entry->d_name);

		if (id && id != getpid())
			EXPECT_EQ(~0ULL, blocked_by(id) | cannot);
	}
	closedir(tasks);
	EXPECT_EQ(0, blocked_by(getpid()));
}

struct ending {
	bool worked;
	bool handler_ran;
	uint64_t blocked;
};

/* Shared with the child. */
static struct ending *ending;

static void at_exit(void)
{
	collect();
	ending->blocked = blocked_by(gettid());
	ending->handler_ran = true;
}

static void *outlive(void *first)
{
	join_thread((pthread_t)first);
	start_background();
	collect();
	ending->worked = true;
	pthread_exit(NULL);
}

static int leave_first(void *early)
{
	REQUIRE(!gcheap_init(0));
	if (!early)
		start_background();
	atexit(at_exit);
	start_thread(outlive, (void *)pthread_self());
	pthread_exit(NULL);
}

TEST(process_ends_with_its_last_thread)
{
	ending = mmap(NULL, sizeof(*ending), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
		      0);
	for (uintptr_t early = 0; early < 2; early++) {
		*ending = (struct ending){};
		EXPECT_EQ(0, wait_child(start_child(leave_first, (void *)early)));
		EXPECT_TRUE(ending->worked);
		EXPECT_TRUE(ending->handler_ran);
		EXPECT_EQ(0, ending->blocked);
	}
}

TEST(setuid_reaches_background_threads)
{
	struct link *list = new_list(LINKS);
	struct hold hold;
	pthread_t thread;

	start_background();
	/* With this signal taken, the engine shares the one that setuid() uses. */
	signal(SIGURG, SIG_IGN);
	REQUIRE(!gcheap_disable());
	thread = start_holder(hold_on_stack, &hold);
	REQUIRE(!gcheap_enable());
	start_collecting();
	for (int i = 0; i < STORM_ROUNDS; i++) {
		EXPECT_EQ(0, setuid(getuid()));
		await_cycles(0);
	}
	/* Only root may, and not in every namespace. */
	if (!setuid(NOBODY))
		EXPECT_EQ(NOBODY, getuid());
	await_cycles(2);
	stop_collecting();
	EXPECT_TRUE(is_alive(hold.object));
	EXPECT_EQ(LINKS, list_length(list));
	end_holder(thread, &hold);
}

static int use_heap(void *inherited)
{
	struct link *list = new_list(LINKS);
	uint64_t cycles = heap_stats().cycles;

	collect();
	make_garbage(MIB);
	return heap_stats().cycles == cycles || list_length(list) != LINKS ||
	       list_length(inherited) != LINKS;
}

static atomic_int detached;

static void *make_list(void *given)
{
	struct link *list = new_list(LINKS);

	REQUIRE(list_length(given) == LINKS);
	return list;
}

static void *make_list_detached(void *given)
{
	REQUIRE(list_length(make_list(given)) == LINKS);
	detached--;
	return NULL;
}

static void *storm(void *unused)
{
	for (int i = 0; i < STORM_ROUNDS; i++) {
		pthread_t thread = start_thread(make_list, new_list(LINKS));
		pid_t child = start_child(use_heap, new_list(LINKS));
		void *result;

		detached++;
		pthread_detach(start_thread(make_list_detached, new_list(LINKS)));
		REQUIRE(!wait_child(child));
		REQUIRE(!pthread_join(thread, &result) && list_length(result) == LINKS);
	}
	return NULL;
}

TEST(storm_of_threads_and_forks)
{
	pthread_t threads[STORM_THREADS];

	start_manual_heap(0);
	REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
	REQUIRE(!gcheap_set(GCHEAP_SET_CHECKMARK, 1));
	start_collecting();
	for (int i = 0; i < STORM_THREADS; i++)
		threads[i] = start_thread(storm, NULL);
	for (int i = 0; i < STORM_THREADS; i++)
		join_thread(threads[i]);
	REQUIRE(WAIT_FOR(!detached));
	await_cycles(1);
	stop_collecting();
	EXPECT_EQ(0, heap_stats().checkmark_missed);
}

TEST(fork_handler_may_collect)
{
	struct link *list;

	/* It is registered before the library's, and so runs after that. */
	pthread_atfork(collect, collect, NULL);
	list = new_list(LINKS);
	start_background();
	EXPECT_EQ(0, wait_child(start_child(use_heap, list)));
}

TEST(child_of_raw_clone_allocates_and_collects)
{
	struct link *list = new_list(LINKS);
	pid_t child;

	start_background();
	child = syscall(SYS_clone, SIGCHLD, NULL, NULL, NULL, 0);
	ASSERT_GE(child, 0);
	if (!child)
		_exit(use_heap(list));
	EXPECT_EQ(0, wait_child(child));
	EXPECT_EQ(0, use_heap(list));
}

static bool next_cycle_uses_dirty_pages(void)
{
	struct gcheap_cycle cycle = {};

	collect();
	cycle.cycle = heap_stats().cycles;
	REQUIRE(!gcheap_request(GCHEAP_IOC_HISTORY, &cycle));
	return cycle.marking == GCHEAP_MARKING_DIRTY;
}

static bool is_reached(void *object)
{
	struct gcheap_query query = { .address = (uintptr_t)object };

	REQUIRE(!gcheap_request(GCHEAP_IOC_QUERY, &query));
	return query.state & GCHEAP_OBJECT_MARKED;
}

TEST(descriptors_are_closed_during_marking)
{
	static void **volatile slot;
	struct hidden object;
	struct hold hold;
	pthread_t thread;

	start_manual_heap(0);
	if (!next_cycle_uses_dirty_pages())
		SKIP(return, "this system gives a process no dirty pages");
	/* With a second thread, pauses do not wait for this one's requests. */
	thread = start_holder(hold_on_stack, &hold);
	slot = gcheap_alloc(PAGE_BYTES);
	hold_marking();
	REQUIRE(WAIT_FOR(is_reached(slot)));

	object = new_hidden(OBJECT_BYTES);
	store_hidden(slot, object, 0);
	closefrom(STDERR_FILENO + 1);
	finish_marking();
	EXPECT_TRUE(survives(object));

	EXPECT_TRUE(WAIT_FOR(next_cycle_uses_dirty_pages()));
	EXPECT_TRUE(is_alive(object));
	end_holder(thread, &hold);
}

TEST_HARNESS_MAIN
