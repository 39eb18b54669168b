// SPDX-License-Identifier: GPL-2.0
/*
 * The gate: requests without a descriptor, and all that must not count as one.
 */
#include <fcntl.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "harness.h"
#include "module.h"
#include "request.h"

#define SIGSET_SIZE 8UL

static struct raw_heap heap;
static void *gate;

static void *map_gate(size_t size, int protection, int flags)
{
	return mmap(NULL, size, protection, flags, heap.fd, GCHEAP_GATE_OFFSET);
}

static void start(void)
{
	heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	gate = map_gate(PAGE_BYTES, PROT_READ, MAP_PRIVATE);
	REQUIRE(gate != MAP_FAILED);
}

static long call_at(int how, void *address, unsigned long request, void *argument)
{
	return syscall(SYS_rt_sigprocmask, how, address, NULL, SIGSET_SIZE, request, argument);
}

static long call(unsigned long request, void *argument)
{
	return call_at(GCHEAP_GATE_HOW, gate, request, argument);
}

/* How many GCHEAP_IOC_DISABLE requests have been carried out. Undoes them. */
static int count_disables(void)
{
	int count = 0;

	while (!ioctl(heap.fd, GCHEAP_IOC_ENABLE))
		count++;
	return count;
}

TEST(every_request_gives_its_usual_answer)
{
	for (const struct request *request = all_requests; request->name; request++) {
		union request_argument argument;
		int expected;

		start();
		expected = request_prepare(&heap, request->number, &argument);
		EXPECT_EQ(expected, call(request->number, &argument))
		{
			TH_LOG("%s", request->name);
		}
		request_end_heap(&heap);
		ASSERT_EQ(0, munmap(gate, PAGE_BYTES));
	}
}

TEST(errors_are_positive)
{
	struct gcheap_info info;

	start();
	EXPECT_EQ(ENOTTY, call(0, NULL));
	EXPECT_EQ(EFAULT, call(GCHEAP_IOC_STATS, NULL));
	EXPECT_EQ(EFAULT, call(GCHEAP_IOC_SET, gate));
	EXPECT_EQ(EBUSY, call(GCHEAP_IOC_ADOPT, NULL));
	request_end_heap(&heap);
	EXPECT_EQ(ENXIO, call(GCHEAP_IOC_INFO, &info));
}

TEST(a_call_is_one_request_and_keeps_the_mask)
{
	sigset_t before = {}, after = {};

	start();
	sigaddset(&before, SIGUSR1);
	ASSERT_EQ(0, sigprocmask(SIG_SETMASK, &before, NULL));
	EXPECT_EQ(0, call(GCHEAP_IOC_DISABLE, NULL));
	EXPECT_EQ(1, count_disables());
	ASSERT_EQ(0, sigprocmask(SIG_SETMASK, NULL, &after));
	EXPECT_EQ(0, memcmp(&before, &after, SIGSET_SIZE));
}

TEST(only_one_private_readable_page_is_a_gate)
{
	start();
	EXPECT_ERRNO(EINVAL, (long)map_gate(2 * PAGE_BYTES, PROT_READ, MAP_PRIVATE));
	EXPECT_ERRNO(EINVAL, (long)map_gate(PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE));
	EXPECT_ERRNO(EINVAL, (long)map_gate(PAGE_BYTES, PROT_NONE, MAP_PRIVATE));
	EXPECT_ERRNO(EINVAL, (long)map_gate(PAGE_BYTES, PROT_READ, MAP_SHARED));
}

TEST_SIGNAL(touching_it_raises_sigbus, SIGBUS)
{
	start();
	gcheap_keep_alive(*(void *volatile *)gate);
}

TEST(other_accesses_are_no_requests)
{
	char byte, *unused_page;
	struct iovec local = { &byte, 1 }, remote;
	int ends[2];

	start();
	unused_page = heap.base + heap.size - PAGE_BYTES;
	remote = (struct iovec){ gate, 1 };
	ASSERT_EQ(0, pipe(ends));
	EXPECT_ERRNO(EFAULT, call_at(SIG_BLOCK, gate, GCHEAP_IOC_DISABLE, NULL));
	EXPECT_ERRNO(EFAULT, call_at(GCHEAP_GATE_HOW, gate + 8, GCHEAP_IOC_DISABLE, NULL));
	EXPECT_ERRNO(EFAULT, call_at(GCHEAP_GATE_HOW, unused_page, GCHEAP_IOC_DISABLE, NULL));
	EXPECT_ERRNO(EFAULT, syscall(SYS_write, ends[1], gate, 1, 0, GCHEAP_IOC_DISABLE, NULL));
	EXPECT_ERRNO(EFAULT, process_vm_readv(getpid(), &local, 1, &remote, 1, 0));
	EXPECT_ERRNO(EINVAL, madvise(gate, PAGE_BYTES, MADV_POPULATE_READ));
	EXPECT_EQ(0, count_disables());
}

static int call_traced(void *unused)
{
	REQUIRE(!call(GCHEAP_IOC_ADOPT, NULL));
	REQUIRE(!ptrace(PTRACE_TRACEME, 0, NULL, NULL) && !raise(SIGSTOP));
	REQUIRE(!call(GCHEAP_IOC_DISABLE, NULL));
	REQUIRE(!call(GCHEAP_IOC_ENABLE, NULL));
	return call(GCHEAP_IOC_ENABLE, NULL) != EALREADY;
}

TEST(a_tracer_that_reads_it_changes_nothing)
{
	pid_t child;
	int status;

	start();
	child = start_child(call_traced, NULL);
	while (waitpid(child, &status, 0) == child && WIFSTOPPED(status)) {
		EXPECT_ERRNO(EIO, ptrace(PTRACE_PEEKDATA, child, gate, NULL));
		ASSERT_EQ(0, ptrace(PTRACE_SYSCALL, child, NULL, NULL));
	}
	EXPECT_EQ(0, status);
	EXPECT_EQ(0, count_disables());
}

/* Has a worker of io_uring write the gate to a pipe. Returns the result, or 1 without one. */
static int write_from_worker(void)
{
	struct io_uring_params params = {};
	int ring = syscall(SYS_io_uring_setup, 1, &params), ends[2];
	struct io_uring_sqe *entry;
	char *rings;

	if (ring < 0)
		return 1;
	rings = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, ring,
		     IORING_OFF_SQ_RING);
	entry = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
	REQUIRE(rings != MAP_FAILED && entry != MAP_FAILED && !pipe(ends));
	*entry = (struct io_uring_sqe){ .opcode = IORING_OP_WRITE,
					.flags = IOSQE_ASYNC,
					.fd = ends[1],
					.addr = (uintptr_t)gate,
					.len = SIGSET_SIZE };
	*(unsigned int *)(rings + params.sq_off.tail) = 1;
	REQUIRE(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) == 1);
	return ((struct io_uring_cqe *)(rings + params.cq_off.cqes))->res;
}

TEST(an_io_uring_worker_only_faults)
{
	int result;

	start();
	result = write_from_worker();
	if (result == 1)
		SKIP(return, "the kernel offers no io_uring");
	EXPECT_EQ(-EFAULT, result);
}

struct waiter {
	unsigned long request;
	void *argument;
	atomic_int id;
	atomic_int restarts;
	long result;
};

static atomic_int answers_in_handler;

static void call_from_handler(int signal)
{
	struct gcheap_info info;

	answers_in_handler += !call(GCHEAP_IOC_INFO, &info) && info.base == (uintptr_t)heap.base;
}

static void *wait_in_gate(void *argument)
{
	struct waiter *waiter = argument;

	waiter->id = gettid();
	while ((waiter->result = call(waiter->request, waiter->argument)) == ERESTART)
		waiter->restarts++;
	return NULL;
}

static pthread_t start_waiter(struct waiter *waiter)
{
	struct sigaction action = { .sa_handler = call_from_handler };
	pthread_t thread = start_thread(wait_in_gate, waiter);
	struct task_info task;

	REQUIRE(!sigaction(SIGUSR1, &action, NULL));
	REQUIRE(WAIT_FOR(waiter->id && read_task(waiter->id, &task) && task.state == 'S'));
	return thread;
}

TEST(a_wait_outlasts_cycles_and_ends_with_a_signal)
{
	struct gcheap_finalizer_take take = { .flags = GCHEAP_WAIT };
	struct waiter waiter = { .request = GCHEAP_IOC_FINALIZER_TAKE, .argument = &take };
	pthread_t thread;

	start();
	thread = start_waiter(&waiter);
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(0, call(GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	pthread_kill(thread, SIGUSR1);
	join_thread(thread);
	EXPECT_EQ(EINTR, waiter.result);
	EXPECT_EQ(1, answers_in_handler);
}

TEST(a_collection_is_restarted_after_a_signal)
{
	struct gcheap_collect collect = {};
	struct waiter waiter = { .request = GCHEAP_IOC_COLLECT, .argument = &collect };
	volatile struct gcheap_status *status;
	pthread_t thread;

	start();
	status = (void *)heap.base;
	status->hold = 1;
	thread = start_waiter(&waiter);
	pthread_kill(thread, SIGUSR1);
	EXPECT_TRUE(WAIT_FOR(waiter.restarts));
	EXPECT_EQ(1, answers_in_handler);
	status->hold = 0;
	join_thread(thread);
	EXPECT_EQ(0, waiter.result);
	EXPECT_EQ(1, raw_stats(&heap).cycles);
}

static atomic_long calls_made;
static atomic_bool enough_calls;

static void *keep_calling(void *unused)
{
	for (; !enough_calls; calls_made++)
		REQUIRE(!call(GCHEAP_IOC_INFO, &(struct gcheap_info){}));
	return NULL;
}

static long step_to(unsigned int step)
{
	struct gcheap_object object;
	struct gcheap_step request = { .step = step, .objects = (uintptr_t)&object, .capacity = 1 };

	return call(GCHEAP_IOC_STEP, &request);
}

TEST(steps_pass_while_another_caller_is_stopped)
{
	pthread_t thread;

	start();
	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_STEPS, 1));
	thread = start_thread(keep_calling, NULL);
	for (int i = 0; i < 10; i++) {
		long calls = calls_made;

		ASSERT_TRUE(WAIT_FOR(calls_made > calls));
		ASSERT_EQ(0, step_to(GCHEAP_STEP_STOP));
		calls = calls_made;
		ASSERT_EQ(0, step_to(GCHEAP_STEP_MARK));
		EXPECT_EQ(calls, calls_made);
		ASSERT_EQ(0, step_to(GCHEAP_STEP_END));
	}
	enough_calls = true;
	join_thread(thread);
}

static int exit_while_waiting(void *unused)
{
	static struct gcheap_finalizer_take take = { .flags = GCHEAP_WAIT };
	static struct waiter waiter = { .request = GCHEAP_IOC_FINALIZER_TAKE, .argument = &take };

	start();
	start_waiter(&waiter);
	return 0;
}

TEST(a_process_can_die_in_it)
{
	int references = module_references();

	EXPECT_EQ(0, wait_child(start_child(exit_while_waiting, NULL)));
	EXPECT_TRUE(WAIT_FOR(module_references() <= references));
}

static int adopt_raw(long *object)
{
	struct gcheap_query query = { .address = (uintptr_t)object };

	closefrom(STDERR_FILENO + 1);
	REQUIRE(call(GCHEAP_IOC_DISABLE, NULL) == ENXIO);
	REQUIRE(!call(GCHEAP_IOC_ADOPT, NULL));
	REQUIRE(fcntl(STDERR_FILENO + 1, F_GETFD) < 0);
	REQUIRE(!call(GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	REQUIRE(!call(GCHEAP_IOC_QUERY, &query) && (*object)++ == 7);
	return call(GCHEAP_IOC_DISABLE, NULL);
}

TEST(a_raw_child_adopts_and_reaches_only_its_own_heap)
{
	long *object;
	pid_t child;

	start();
	object = (long *)request_object(&heap, GCHEAP_LAYOUT_SCAN);
	*object = 7;
	child = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
	if (!child)
		_exit(adopt_raw(object));
	EXPECT_EQ(0, wait_child(child));
	EXPECT_EQ(7, *object);
	EXPECT_EQ(0, count_disables());
	EXPECT_EQ(0, raw_stats(&heap).cycles);
}

TEST(it_keeps_the_module_but_no_heap)
{
	int references;

	start();
	request_end_heap(&heap);
	EXPECT_EQ(ENXIO, call(GCHEAP_IOC_INFO, &(struct gcheap_info){}));
	references = module_references();
	ASSERT_EQ(0, munmap(gate, PAGE_BYTES));
	EXPECT_LT(module_references(), references);
}

TEST_HARNESS_MAIN
