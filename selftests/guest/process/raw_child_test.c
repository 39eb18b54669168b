// SPDX-License-Identifier: GPL-2.0
/*
 * A child that is made without fork(), and so runs no handlers, has a working heap.
 */
#include <linux/sched.h>
#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "each.h"

#define LINKS 500
#define BUSY_CHILDREN 6
#define STACK_BYTES (256 * KIB)
/* The library's own descriptors are below this. */
#define DESCRIPTORS 600

static struct link *inherited;
static struct hidden victim;

static pid_t by_clone(void)
{
	return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

static pid_t by_clone_files(void)
{
	return syscall(SYS_clone, SIGCHLD | CLONE_FILES, 0, 0, 0, 0);
}

/* Containers often hide the call. */
static pid_t by_clone3(void)
{
	struct clone_args arguments = { .exit_signal = SIGCHLD };
	pid_t child = syscall(SYS_clone3, &arguments, sizeof(arguments));

	return child < 0 && errno == ENOSYS ? by_clone() : child;
}

static int run_child(pid_t (*make)(void), int (*function)(void *))
{
	pid_t child = make();

	REQUIRE(child >= 0);
	if (!child)
		_exit(function(NULL));
	return wait_child(child);
}

static __attribute__((__noinline__)) void drop_one(void)
{
	victim = hide(gc->alloc(100 * KIB));
}

/* Cycles keep what is old and what is new, and free what is dropped. */
static int use_heap(void *unused)
{
	struct link *own = new_list(LINKS);

	drop_one();
	collect();
	REQUIRE(!is_alive(victim));
	make_garbage(64 * KIB);
	REQUIRE(list_length(new_list(LINKS)) == LINKS);
	REQUIRE(list_length(own) == LINKS && list_length(inherited) == LINKS);
	return 0;
}

static void bequeath(void)
{
	gcheap_store(&inherited, new_list(LINKS));
}

TEST_F(each, by_each_call)
{
	bequeath();
	EXPECT_EQ(0, run_child(by_clone, use_heap));
	EXPECT_EQ(0, run_child(by_clone3, use_heap));
	EXPECT_EQ(0, run_child(_Fork, use_heap));
	use_heap(NULL);
}

TEST_F(each, on_a_stack_of_its_own)
{
	char *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);

	bequeath();
	EXPECT_EQ(0, wait_child(clone(use_heap, stack + STACK_BYTES, SIGCHLD, NULL)));
}

static void list_files(ino_t *inodes)
{
	struct stat status;

	for (int fd = 0; fd < DESCRIPTORS; fd++)
		inodes[fd] = fstat(fd, &status) ? 0 : status.st_ino;
}

static void check_shared_descriptors(struct __test_metadata *_metadata)
{
	ino_t before[DESCRIPTORS], after[DESCRIPTORS];

	bequeath();
	collect();
	list_files(before);
	EXPECT_EQ(0, run_child(by_clone_files, use_heap));
	list_files(after);
	for (int fd = 0; fd < DESCRIPTORS; fd++)
		EXPECT_EQ(before[fd], after[fd]);
	use_heap(NULL);
}

TEST_F(each, shared_descriptors_stay_as_they_are)
{
	check_shared_descriptors(_metadata);
}

/* The process engine then has no board, by which it tells whose the descriptors are. */
TEST(shared_descriptors_stay_under_a_small_file_limit)
{
	struct rlimit usual, none;

	ASSERT_EQ(0, getrlimit(RLIMIT_FSIZE, &usual));
	none = (struct rlimit){ .rlim_max = usual.rlim_max };
	ASSERT_EQ(0, setrlimit(RLIMIT_FSIZE, &none));
	start_interface(&native_plain);
	check_shared_descriptors(_metadata);
	ASSERT_EQ(0, setrlimit(RLIMIT_FSIZE, &usual));
}

static int close_and_use(void *unused)
{
	REQUIRE(!close_range(3, ~0U, 0));
	return use_heap(NULL);
}

TEST_F(each, without_a_descriptor)
{
	bequeath();
	EXPECT_EQ(0, run_child(by_clone, close_and_use));
	close_and_use(NULL);
	EXPECT_EQ(0, run_child(by_clone, use_heap));
}

static int query_first(void *unused)
{
	REQUIRE(gc->exists(inherited));
	return use_heap(NULL);
}

static int store_first(void *unused)
{
	for (int i = 0; i < 2 * GCHEAP_LOG_ENTRIES; i++)
		gcheap_store(&inherited->next, inherited->next);
	return use_heap(NULL);
}

static int collect_first(void *unused)
{
	collect();
	return use_heap(NULL);
}

TEST_F(each, whatever_comes_first)
{
	bequeath();
	EXPECT_EQ(0, run_child(by_clone, query_first));
	EXPECT_EQ(0, run_child(by_clone, collect_first));
	if (marks_concurrently())
		hold_marking();
	EXPECT_EQ(0, run_child(by_clone, store_first));
}

static int beget(void *unused)
{
	return run_child(by_clone, use_heap) ?: run_child(fork, use_heap) ?: use_heap(NULL);
}

/* The child has its heap, but has yet to replace the cache that it inherited. */
static int query_and_beget(void *unused)
{
	REQUIRE(gc->exists(inherited));
	return beget(NULL);
}

TEST_F(each, grandchildren)
{
	bequeath();
	EXPECT_EQ(0, run_child(by_clone, beget));
	EXPECT_EQ(0, run_child(by_clone, query_and_beget));
}

static void *make_child(void *unused)
{
	bequeath();
	REQUIRE(!run_child(by_clone, use_heap));
	return NULL;
}

TEST_F(each, of_another_thread)
{
	in_thread(make_child, NULL);
}

static void *allocate(void *unused)
{
	make_garbage(256 * KIB);
	return NULL;
}

static int let_a_thread_go_first(void *unused)
{
	in_thread(allocate, NULL);
	in_thread(allocate, NULL);
	return use_heap(NULL);
}

TEST_F(each, whose_new_thread_is_the_first_to_allocate)
{
	bequeath();
	EXPECT_EQ(0, run_child(_Fork, let_a_thread_go_first));
}

/* Do as the inline paths would, if another thread adopted the heap between two of their steps. */
static int be_overtaken(void *unused)
{
	struct gcheap_cache *cache = gcheap_thread_cache, before = *cache;

	in_thread(allocate, NULL);
	for (unsigned int i = 0; i < GCHEAP_CACHE_RUNS; i++)
		REQUIRE(cache->runs[i].cursor + GCHEAP_GRANULE > before.runs[i].limit);
	if (before.log_head != before.log_limit)
		cache->log_head = before.log_head + 1;
	REQUIRE(gcheap_thread_cache->log_head == gcheap_thread_cache->log_limit);
	return use_heap(NULL);
}

TEST(overtaken_in_an_inline_path)
{
	start_interface(&native_barrier);
	bequeath();
	EXPECT_EQ(0, run_child(_Fork, be_overtaken));
}

static int use_new_sizes(void *unused)
{
	alarm(WAIT_SECONDS);
	for (size_t size = 16; size < 4 * KIB; size *= 2)
		REQUIRE(gc->alloc(size));
	return use_heap(NULL);
}

static ssize_t make_child_once(void *status, const char *text, size_t size)
{
	if (*(int *)status < 0)
		*(int *)status = run_child(_Fork, use_new_sizes);
	return size;
}

/* malloc_stats() prints with an arena locked, and once there has been a thread, that counts. */
TEST_F(each, while_malloc_is_locked)
{
	FILE *usual = stderr;
	int status = -1;

	bequeath();
	in_thread(allocate, NULL);
	stderr = fopencookie(&status, "w", (cookie_io_functions_t){ .write = make_child_once });
	setbuf(stderr, NULL);
	malloc_stats();
	stderr = usual;
	EXPECT_EQ(0, status);
}

static atomic_bool finished;

static void *keep_collecting(void *unused)
{
	while (!finished)
		gc->collect();
	return NULL;
}

TEST_F(each, while_another_thread_collects)
{
	pthread_t thread;

	bequeath();
	thread = start_thread(keep_collecting, NULL);
	for (int i = 0; i < BUSY_CHILDREN; i++)
		EXPECT_EQ(0, run_child(by_clone, use_heap));
	finished = true;
	join_thread(thread);
}

static atomic_int finalized;

static void count(void *object, void *argument)
{
	finalized++;
}

static void *drop_finalizable(void *unused)
{
	gc->set_finalizer(gc->alloc(64), count, NULL);
	return NULL;
}

static int finalize_another(void *unused)
{
	int before = finalized;

	in_thread(drop_finalizable, NULL);
	collect();
	return !WAIT_FOR(finalized > before);
}

TEST_F(each, runs_finalizers)
{
	ASSERT_EQ(0, finalize_another(NULL));
	EXPECT_EQ(0, run_child(_Fork, finalize_another));
}

/* It shares the heap, and must not take it for a copy. */
TEST_F(each, of_vfork_changes_nothing)
{
	pid_t child;

	bequeath();
	child = vfork();
	if (!child)
		_exit(!gc->exists(inherited));
	EXPECT_EQ(0, wait_child(child));
	use_heap(NULL);
}

TEST_HARNESS_MAIN
