// SPDX-License-Identifier: GPL-2.0
/*
 * As capacity_test.c, for the limits that take minutes and gigabytes to reach.
 *
 * guest: KERNEL=6.12 MEM=5G
 * suite: long
 * timeout: 3000
 */
#include "harness.h"
#include "request.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 1000

#define STACK_BYTES (64 * KIB)

static struct raw_heap heap;

static int collect_raw(void)
{
	return request_issue(&heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){});
}

static void *keep_a_cache(void *pipe_end)
{
	char byte;

	raw_cache(&heap);
	REQUIRE(read(*(int *)pipe_end, &byte, 1) >= 0);
	return NULL;
}

TEST(of_caches)
{
	struct gcheap_cache_create create = {};
	pthread_attr_t attributes;
	pthread_t thread;
	int ends[2];

	if (write_text("/proc/sys/kernel/pid_max", "131072") ||
	    write_text("/proc/sys/kernel/threads-max", "131072"))
		SKIP(return, "only root can allow so many threads");
	heap = raw_start_manual(GCHEAP_SIZE_DEFAULT);
	ASSERT_EQ(0, pipe(ends));
	ASSERT_EQ(0, pthread_attr_init(&attributes));
	ASSERT_EQ(0, pthread_attr_setstacksize(&attributes, STACK_BYTES));
	ASSERT_EQ(0, pthread_attr_setguardsize(&attributes, 0));
	for (size_t i = 0; i < GCHEAP_MAX_CACHES; i++)
		REQUIRE(!pthread_create(&thread, &attributes, keep_a_cache, ends));
	ASSERT_TRUE(WAIT_FOR(raw_stats(&heap).caches == GCHEAP_MAX_CACHES));

	EXPECT_EQ(ENOSPC, request_issue(&heap, GCHEAP_IOC_CACHE_CREATE, &create));
	EXPECT_EQ(0, raw_stats(&heap).cycles);
	EXPECT_EQ(0, collect_raw());
	/* One thread exits. */
	ASSERT_EQ(1, write(ends[1], "", 1));
	EXPECT_TRUE(WAIT_FOR(!request_issue(&heap, GCHEAP_IOC_CACHE_CREATE, &create)));
}

TEST(of_finalizers)
{
	/* A tiny block can have one at every fourth byte. */
	struct gcheap_alloc block = { .size = 4 * (GCHEAP_MAX_FINALIZERS + 1),
				      .layout = GCHEAP_LAYOUT_TINY };
	struct gcheap_finalizer finalizer;

	heap = raw_start_manual(GCHEAP_SIZE_DEFAULT);
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_ALLOC, &block));
	for (size_t i = 0; i <= GCHEAP_MAX_FINALIZERS; i++) {
		finalizer = (struct gcheap_finalizer){ .object = block.address + 4 * i,
						       .function = 1 };
		REQUIRE(request_issue(&heap, GCHEAP_IOC_FINALIZER_SET, &finalizer) ==
			(i < GCHEAP_MAX_FINALIZERS ? 0 : ENOSPC));
	}
	EXPECT_EQ(0, raw_stats(&heap).cycles);
	EXPECT_EQ(0, collect_raw());
	EXPECT_EQ(GCHEAP_MAX_FINALIZERS, raw_stats(&heap).finalizers);
}

TEST(of_links)
{
	struct gcheap_link link = {};

	heap = raw_start_manual(GCHEAP_SIZE_DEFAULT);
	link.target = request_object(&heap, GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE);
	for (size_t i = 0; i <= GCHEAP_MAX_LINKS; i++) {
		link.location += sizeof(long);
		REQUIRE(request_issue(&heap, GCHEAP_IOC_LINK_ADD, &link) ==
			(i < GCHEAP_MAX_LINKS ? 0 : ENOSPC));
	}
	EXPECT_EQ(0, raw_stats(&heap).cycles);
	EXPECT_EQ(0, collect_raw());
	EXPECT_EQ(GCHEAP_MAX_LINKS, raw_stats(&heap).links);
}

TEST_HARNESS_MAIN
