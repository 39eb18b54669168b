// SPDX-License-Identifier: GPL-2.0
/*
 * A cycle waits for no thread: not for one that is busy in the kernel, nor for one
 * that has no CPU, nor for a worker that never runs the program's code.
 */
#include <fcntl.h>
#include <limits.h>
#include <linux/io_uring.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "each.h"
#include "module.h"

#define NEEDS_REAL_TIME "needs two CPUs, and the right to real-time priority"
#define CHUNK (2 * MIB)

static void set_policy(int policy, int priority)
{
	REQUIRE(!sched_setscheduler(0, policy, &(struct sched_param){ priority }));
}

static void pin(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	REQUIRE(!sched_setaffinity(0, sizeof(set), &set));
}

static bool can_hog(void)
{
	return !geteuid() && sysconf(_SC_NPROCESSORS_ONLN) == 2;
}

static void ignore(int signal)
{
}

static volatile uint64_t *noise;

/* One system call, that only a signal ends soon. A vector register has the only pointer. */
static void *read_for_long(void *argument)
{
	struct iovec *parts = calloc(IOV_MAX, sizeof(*parts));
	long fd = open("/dev/urandom", O_RDONLY), number = SYS_readv;
	struct hold *hold = argument;

	for (int i = 0; i < IOV_MAX; i++)
		parts[i] = (struct iovec){ (void *)noise, CHUNK };
	asm volatile("mov %[bits], %%rcx\n\t"
		     "not %%rcx\n\t"
		     "movq %%rcx, %%xmm9\n\t"
		     "syscall"
		     : "+a"(number)
		     : "D"(fd), "S"(parts), "d"(IOV_MAX), [bits] "m"(hold->object)
		     : "rcx", "r11", "xmm9", "cc", "memory");
	hold->done = 1;
	return NULL;
}

TEST_F(each, thread_in_a_long_call_is_scanned_there)
{
	struct hold hold = { .object = new_hidden(64) };
	pthread_t thread;

	noise = calloc(1, CHUNK);
	signal(SIGUSR1, ignore);
	thread = start_thread(read_for_long, &hold);
	ASSERT_TRUE(WAIT_FOR(*noise));
	EXPECT_TRUE(survives(hold.object));
	EXPECT_FALSE(hold.done);
	pthread_kill(thread, SIGUSR1);
	join_thread(thread);
	EXPECT_FALSE(survives(hold.object));
}

static void *spin_in_background(void *argument)
{
	struct hold *hold = argument;

	pin(1);
	SPIN_HOLDING(hold, "movq %%rax, %%xmm9");
	return NULL;
}

static int hog_cpu(void *unused)
{
	REQUIRE(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	pin(1);
	set_policy(SCHED_FIFO, 10);
	for (;;)
		;
	return 0;
}

static uint64_t cpu_time(pthread_t thread)
{
	struct timespec time;
	clockid_t clock;

	REQUIRE(!pthread_getcpuclockid(thread, &clock) && !clock_gettime(clock, &time));
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

/* The scheduler gives even a starved thread a turn now and then. */
static bool collects_without(pthread_t thread)
{
	uint64_t before = cpu_time(thread);

	collect();
	return cpu_time(thread) == before;
}

TEST_F(each, thread_without_a_cpu_is_scanned_as_it_stands)
{
	struct hold hold = {};
	pthread_t thread;
	pid_t hog;

	if (!can_hog())
		SKIP(return, NEEDS_REAL_TIME);
	pin(0);
	collect();
	hold.object = new_hidden(64);
	thread = start_thread(spin_in_background, &hold);
	ASSERT_TRUE(WAIT_FOR(hold.holding));
	hog = start_child(hog_cpu, NULL);
	EXPECT_TRUE(WAIT_FOR(collects_without(thread)));
	kill(hog, SIGKILL);
	wait_child(hog);
	EXPECT_TRUE(is_alive(hold.object));
	hold.done = 1;
	join_thread(thread);
	EXPECT_FALSE(survives(hold.object));
}

static atomic_bool hogs_done;

static void *hog_in_process(void *cpu)
{
	pin((uintptr_t)cpu);
	set_policy(SCHED_FIFO, 10);
	while (!hogs_done)
		;
	return NULL;
}

static int priority_of(pid_t id)
{
	struct sched_param param;

	return sched_getparam(id, &param) ? 0 : param.sched_priority;
}

TEST_F(each, real_time_thread_lends_its_priority)
{
	struct link *list = new_list(10000);
	pthread_t hogs[2];
	pid_t coordinator;
	uint64_t cycles;

	if (!can_hog())
		SKIP(return, NEEDS_REAL_TIME);
	gc->collect_start();
	collect();
	coordinator = coordinator_of(getpid());
	heap_set(GCHEAP_SET_GCPERCENT, 20);

	set_policy(SCHED_FIFO, 20);
	for (uintptr_t cpu = 0; cpu < ARRAY_SIZE(hogs); cpu++) {
		pthread_attr_t attributes;

		/* A new thread would otherwise begin as our equal. */
		pthread_attr_init(&attributes);
		pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
		pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
		pthread_attr_setschedparam(&attributes, &(struct sched_param){ 11 });
		REQUIRE(!pthread_create(&hogs[cpu], &attributes, hog_in_process, (void *)cpu));
	}
	for (cycles = STATUS(cycles_marked) + 3; STATUS(cycles_marked) < cycles;)
		make_garbage(PAGE_BYTES);
	EXPECT_EQ(20, priority_of(coordinator));

	hogs_done = true;
	set_policy(SCHED_OTHER, 0);
	for (size_t i = 0; i < ARRAY_SIZE(hogs); i++)
		join_thread(hogs[i]);
	heap_set(GCHEAP_SET_PERIOD_MS, 100);
	EXPECT_TRUE(WAIT_FOR(!priority_of(coordinator)));
	EXPECT_EQ(10000, list_length(list));
}

static void *allocate_at_idle_priority(void *unused)
{
	set_policy(SCHED_IDLE, 0);
	make_garbage(24 * MIB);
	return NULL;
}

/* It could be left without a CPU while it held grey objects. */
TEST(background_thread_waits_rather_than_marks)
{
	struct tree *tree;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	tree = new_tree(17);
	collect();
	heap_set(GCHEAP_SET_GCPERCENT, 10);
	in_thread(allocate_at_idle_priority, NULL);
	EXPECT_GT(heap_stats().cycles, 3);
	EXPECT_EQ(0, heap_stats().assists);
	gcheap_keep_alive(tree);
}

/* The worker spins in the kernel, and would never reach a task work of ours. */
TEST(polling_io_worker_is_neither_stopped_nor_taken_for_the_program)
{
	struct io_uring_params params = { .flags = IORING_SETUP_SQPOLL,
					  .sq_thread_idle = 1000 * TEST_TIMEOUT_DEFAULT };
	struct hidden dead;
	int ring;

	start_manual_heap(0);
	heap_set(GCHEAP_SET_SAFEPOINTS, 1);
	ring = syscall(SYS_io_uring_setup, 1, &params);
	if (ring < 0)
		SKIP(return, "io_uring is not available");
	ASSERT_EQ(0, syscall(SYS_io_uring_enter, ring, 0, 0, IORING_ENTER_SQ_WAKEUP, NULL, 0));
	ASSERT_EQ(2, process_status(getpid(), "Threads"));

	dead = new_hidden(64);
	scrub();
	gc->collect_start();
	EXPECT_TRUE(WAIT_FOR(!usleep(300000) && STATUS(cycles_marked)));
	EXPECT_FALSE(is_alive(dead));
}

TEST_HARNESS_MAIN
