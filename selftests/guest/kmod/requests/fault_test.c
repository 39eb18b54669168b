// SPDX-License-Identifier: GPL-2.0
/*
 * Each kernel allocation fails in turn: the caller gets ENOMEM or succeeds, the
 * same call works afterwards, and nothing live is lost. No heap may stay behind,
 * and the guest's leak scan looks for the rest.
 *
 * guest: KERNEL=debug
 * timeout: 900
 */
#include <fcntl.h>

#include "graph.h"
#include "harness.h"
#include "module.h"
#include "request.h"

#define DEBUGFS "/sys/kernel/debug/"
#define HEAP_SIZE GCHEAP_SIZE_UNIT
#define CASE_SECONDS 400
#define MANY 1000000000
#define CHAIN 3

static void configure(const char *file, unsigned long value)
{
	char path[128], text[32];

	snprintf(path, sizeof(path), DEBUGFS "%s", file);
	snprintf(text, sizeof(text), "%lu", value);
	REQUIRE(!write_text(path, text));
}

/* An injector counts its failures down from MANY. */
static long failures(const char *injector)
{
	char path[128], text[32];

	snprintf(path, sizeof(path), DEBUGFS "%s/times", injector);
	REQUIRE(!read_text(path, text, sizeof(text)));
	return MANY - strtol(text, NULL, 0);
}

/* Fails only the calls that have an address from this range on their stack. */
static void confine(unsigned long start, unsigned long end)
{
	static const char *const injectors[] = { "failslab", "fail_page_alloc", "fail_usercopy" };
	char file[64];

	for (int i = 0; i < ARRAY_SIZE(injectors); i++) {
		snprintf(file, sizeof(file), "%s/require-start", injectors[i]);
		configure(file, start);
		snprintf(file, sizeof(file), "%s/require-end", injectors[i]);
		configure(file, end);
	}
}

static void confine_to_module(void)
{
	char modules[4096], *line;
	unsigned long start, size;

	REQUIRE(!read_text("/proc/modules", modules, sizeof(modules)));
	line = strstr(modules, "gcheap ");
	REQUIRE(line && sscanf(line, "%*s %lu %*s %*s %*s %lx", &size, &start) == 2);
	confine(start, start + size);
}

static int nth_fd;
static long copy_failures;

/* Makes the calling thread's @nth allocation or user copy from now fail. */
static void arm(int nth)
{
	copy_failures = failures("fail_usercopy");
	nth_fd = open("/proc/thread-self/fail-nth", O_RDWR);
	REQUIRE(dprintf(nth_fd, "%d", nth) > 0);
}

/* Returns whether the failure has happened. Else it may hit one of these two calls. */
static bool disarm(void)
{
	char left[16] = "";
	bool happened = pread(nth_fd, left, sizeof(left), 0) > 0 && left[0] == '0';

	if (write(nth_fd, "0", 1) < 0)
		REQUIRE(!happened);
	close(nth_fd);
	return happened;
}

/* The kernel fails user copies in the same turn, and only those may give EFAULT. */
static bool is_injected(int error)
{
	return error == (failures("fail_usercopy") > copy_failures ? EFAULT : ENOMEM);
}

static __u64 *chain;

static void build_chain(const struct raw_heap *heap)
{
	REQUIRE(!request_set(heap, GCHEAP_SET_POISON, 1));
	chain = NULL;
	for (int i = 1; i <= CHAIN; i++) {
		__u64 *object = (__u64 *)request_object(heap, GCHEAP_LAYOUT_SCAN);

		object[0] = (uintptr_t)chain;
		object[1] = i;
		chain = object;
	}
}

static bool chain_is_whole(const struct raw_heap *heap)
{
	const __u64 *object = chain;

	for (int i = CHAIN; i; i--, object = (__u64 *)object[0]) {
		struct gcheap_query query = { .address = (uintptr_t)object };

		if (request_issue(heap, GCHEAP_IOC_QUERY, &query) || object[1] != i)
			return false;
	}
	return true;
}

static bool chain_survives(const struct raw_heap *heap)
{
	REQUIRE(!request_issue(heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	return chain_is_whole(heap);
}

FIXTURE(fault)
{
	char unused;
};

FIXTURE_SETUP(fault)
{
	if (access(DEBUGFS "failslab", W_OK))
		SKIP(return, "needs root, and a kernel with fault injection");
	configure("failslab/verbose", 0);
	configure("failslab/times", MANY);
	configure("failslab/ignore-gfp-wait", 0);
	configure("fail_page_alloc/verbose", 0);
	configure("fail_page_alloc/ignore-gfp-wait", 0);
	configure("fail_page_alloc/ignore-gfp-highmem", 0);
	configure("fail_page_alloc/min-order", 0);
	configure("fail_usercopy/verbose", 0);
	configure("fail_usercopy/times", MANY);
}

/* The other settings do nothing by themselves. */
FIXTURE_TEARDOWN(fault)
{
	if (access(DEBUGFS "failslab", W_OK))
		return;
	configure("failslab/probability", 0);
	confine(0, ~0UL);
}

/* Takes the steps that are still to do. Returns 0 or an errno. */
static int set_up(struct raw_heap *heap)
{
	if (heap->fd < 0)
		heap->fd = open(DEVICE, O_RDWR);
	if (heap->fd >= 0 && heap->base == MAP_FAILED)
		heap->base = raw_map(heap->fd, heap->size);
	if (heap->base == MAP_FAILED)
		return errno;
	return request_issue(heap, GCHEAP_IOC_START, &(struct gcheap_start){});
}

TEST_F_TIMEOUT(fault, set_up, CASE_SECONDS)
{
	int nth = 0, refusals = 0;
	bool happened;

	do {
		struct raw_heap heap = { -1, MAP_FAILED, HEAP_SIZE };
		int error;

		arm(++nth);
		error = set_up(&heap);
		happened = disarm();
		if (error) {
			refusals++;
			EXPECT_TRUE(happened && is_injected(error))
			{
				TH_LOG("failure %d gave %s", nth, strerrorname_np(error));
			}
			ASSERT_EQ(0, set_up(&heap))
			{
				TH_LOG("after failure %d", nth);
			}
		}
		*(char *)request_object(&heap, GCHEAP_LAYOUT_SCAN) = 1;
		request_end_heap(&heap);
	} while (happened);

	TH_LOG("%d failures, %d refusals", nth - 1, refusals);
	EXPECT_GT(refusals, 0);
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

/* On a new heap, since an old one has much of what it needs. Returns whether a call failed. */
static bool fail_request(struct __test_metadata *_metadata, const struct request *request, int nth)
{
	struct raw_heap heap = raw_start(HEAP_SIZE);
	union request_argument arg, again;
	int usual, error;
	bool happened;

	build_chain(&heap);
	usual = request_prepare(&heap, request->number, &arg);
	again = arg;
	arm(nth);
	error = request_issue(&heap, request->number, &arg);
	happened = disarm();

	EXPECT_TRUE(error == usual || (happened && is_injected(error)))
	{
		TH_LOG("%s: failure %d gave %s", request->name, nth, strerrorname_np(error));
	}
	if (error == ENOMEM)
		EXPECT_EQ(usual, request_issue(&heap, request->number, &again))
		{
			TH_LOG("%s: after failure %d", request->name, nth);
		}
	if (happened)
		EXPECT_TRUE(chain_survives(&heap));
	request_end_heap(&heap);
	return happened;
}

TEST_F_TIMEOUT(fault, requests, CASE_SECONDS)
{
	int total = 0;

	for (const struct request *request = all_requests; request->name; request++)
		for (int nth = 1; fail_request(_metadata, request, nth); nth++)
			total++;
	TH_LOG("%d failures", total);
	EXPECT_GT(total, 0);
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

/* A store that fails half-way down an index leaves empty nodes, for the leak scan to find. */
TEST_F_TIMEOUT(fault, links_that_are_given_up, CASE_SECONDS)
{
	struct raw_heap heap = raw_start(HEAP_SIZE);
	struct gcheap_link link = { .target = request_object(&heap, GCHEAP_LAYOUT_NOSCAN) };
	const int tries = 64;
	int refusals = 0;

	confine_to_module();
	ASSERT_EQ(0, write_text("/proc/thread-self/make-it-fail", "1"));
	configure("failslab/task-filter", 1);
	configure("failslab/probability", 60);
	for (int i = 1; i <= tries; i++) {
		link.location = (__u64)i << 36;
		refusals += request_issue(&heap, GCHEAP_IOC_LINK_ADD, &link) == ENOMEM;
	}
	configure("failslab/probability", 0);

	EXPECT_GT(refusals, 0);
	EXPECT_EQ(tries - refusals, raw_stats(&heap).links);
	request_end_heap(&heap);
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

/* A heap with one of everything that a fork copies. */
static struct raw_heap start_parent(void)
{
	static const unsigned int numbers[] = {
		GCHEAP_IOC_REFILL,	  GCHEAP_IOC_LAYOUT_ADD, GCHEAP_IOC_ROOT_ADD,
		GCHEAP_IOC_FINALIZER_SET, GCHEAP_IOC_LINK_ADD,	 GCHEAP_IOC_GUARD,
	};
	struct raw_heap heap = raw_start(HEAP_SIZE);
	union request_argument arg;

	build_chain(&heap);
	for (int i = 0; i < ARRAY_SIZE(numbers); i++) {
		int usual = request_prepare(&heap, numbers[i], &arg);

		REQUIRE(request_issue(&heap, numbers[i], &arg) == usual);
	}
	return heap;
}

/* How a child exits. */
enum outcome {
	WHOLE,
	NO_COPY,
	NO_FAILURE,
	DAMAGED,
};

static enum outcome inspect_copy(struct raw_heap heap, const struct gcheap_stats *parent)
{
	struct gcheap_stats own = raw_stats(&heap);

	if (own.roots != parent->roots || own.layouts != parent->layouts ||
	    own.finalizers != parent->finalizers || own.links != parent->links)
		return DAMAGED;
	return chain_is_whole(&heap) ? WHOLE : DAMAGED;
}

TEST_F_TIMEOUT(fault, fork, CASE_SECONDS)
{
	struct raw_heap heap = start_parent();
	struct gcheap_stats stats = raw_stats(&heap);
	int nth = 0, without_copy = 0;
	bool happened;

	/* The kernel logs a report when it cannot allocate the child's stack. */
	confine_to_module();
	do {
		int error, outcome;
		pid_t child;

		arm(++nth);
		child = fork();
		error = errno;
		if (!child) {
			heap.fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
			if (heap.fd < 0)
				_exit(errno == ENXIO ? NO_COPY : DAMAGED);
			_exit(inspect_copy(heap, &stats));
		}
		happened = disarm();

		if (child < 0) {
			EXPECT_TRUE(happened && is_injected(error));
		} else {
			outcome = wait_child(child);
			without_copy += outcome == NO_COPY;
			EXPECT_TRUE(outcome == WHOLE || (happened && outcome == NO_COPY))
			{
				TH_LOG("failure %d: the child ended with %d", nth, outcome);
			}
		}
		ASSERT_TRUE(chain_is_whole(&heap));
	} while (happened);

	TH_LOG("%d failures, %d children without a heap", nth - 1, without_copy);
	EXPECT_GT(without_copy, 0);
	EXPECT_TRUE(chain_survives(&heap));
	request_end_heap(&heap);
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

static enum outcome fail_adoption(struct raw_heap heap, const struct gcheap_stats *parent, int nth)
{
	int fd, error;

	arm(nth);
	fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	error = errno;
	if (!disarm())
		return fd < 0 ? DAMAGED : NO_FAILURE;
	if (fd < 0 && is_injected(error))
		fd = ioctl(heap.fd, GCHEAP_IOC_ADOPT);
	if (fd < 0) {
		fprintf(stderr, "# adoption gave %s, then %s\n", strerrorname_np(error),
			strerrorname_np(errno));
		return DAMAGED;
	}
	heap.fd = fd;
	return inspect_copy(heap, parent);
}

TEST_F_TIMEOUT(fault, adoption, CASE_SECONDS)
{
	struct raw_heap heap = start_parent();
	struct gcheap_stats stats = raw_stats(&heap);
	int nth = 0, outcome;

	do {
		pid_t child = fork();

		nth++;
		ASSERT_GE(child, 0);
		if (!child)
			_exit(fail_adoption(heap, &stats, nth));
		outcome = wait_child(child);
		EXPECT_TRUE(outcome == WHOLE || outcome == NO_FAILURE)
		{
			TH_LOG("failure %d: the child ended with %d", nth, outcome);
		}
	} while (outcome != NO_FAILURE && nth < 1000);

	TH_LOG("%d failures", nth - 1);
	EXPECT_GT(nth, 1);
	EXPECT_TRUE(chain_survives(&heap));
	request_end_heap(&heap);
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

/* Runs cycles in which every slab allocation of the kernel threads fails, and then half. */
static void starve_kthreads(struct __test_metadata *_metadata, bool barrier)
{
	struct graph_options options = {
		.seed = graph_seed(),
		.threads = 2,
		.cycles = 3,
		.chain = 1000,
		.barrier = barrier,
	};
	struct gcheap_collect release = { .flags = GCHEAP_COLLECT_RELEASE };
	struct raw_heap heap = { .fd = raw_open() };
	pid_t ids[MAX_THREAD_IDS];
	char path[64];
	int count;

	ASSERT_EQ(0, gcheap_init(barrier ? GCHEAP_WRITE_BARRIER : 0));
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_GCPERCENT, 10));
	collect();
	count = module_threads(ANY_OWNER, ids);
	for (int i = 0; i < count; i++) {
		snprintf(path, sizeof(path), "/proc/%d/make-it-fail", ids[i]);
		ASSERT_EQ(0, write_text(path, "1"));
	}
	configure("failslab/task-filter", 1);

	for (int percent = 100; percent >= 50; percent -= 50) {
		long before = failures("failslab");
		struct graph_result result;

		configure("failslab/probability", percent);
		/* This frees the spare mark buffers. */
		ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_COLLECT, &release));
		release.cycle = 0;
		result = graph_run(&options);
		EXPECT_EQ(0, result.losses)
		{
			TH_LOG("%s", result.first_loss);
		}
		if (percent == 100)
			EXPECT_GT(failures("failslab"), before);
	}
}

TEST_F_TIMEOUT(fault, kthreads, CASE_SECONDS)
{
	starve_kthreads(_metadata, false);
}

TEST_F_TIMEOUT(fault, kthreads_with_barrier, CASE_SECONDS)
{
	starve_kthreads(_metadata, true);
}

TEST_HARNESS_MAIN
