// SPDX-License-Identifier: GPL-2.0
/*
 * A page of a heap fails. That may kill the processes that have it, but no other, and the
 * module lets go of their heaps.
 */
#include <signal.h>

#include "harness.h"
#include "module.h"
#include "pages.h"

#define PAGES 16
#define LINKS 1000
#define ROUNDS 2

enum kind {
	LIVE,
	FREED,
	CACHE,
	SHARED
};

static int use_heap(void *unused)
{
	make_garbage(256 * KIB);
	collect();
	return 0;
}

static void require_harmless(int status)
{
	REQUIRE(!status || status == 128 + SIGBUS || status == 128 + SIGKILL);
}

static int share(void *page)
{
	REQUIRE(*(volatile char *)page == 1);
	raise(SIGSTOP);
	use_heap(NULL);
	return *(volatile char *)page != 1;
}

static int suffer(void *argument)
{
	enum kind kind = *(const enum kind *)argument;
	pid_t sharer = 0;
	char *page;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	use_heap(NULL);
	page = memset(new_pages(gc->alloc, PAGES), 1, PAGES * PAGE_BYTES);
	if (kind == FREED)
		REQUIRE(!gcheap_free(gcheap_base(page)));
	if (kind == CACHE)
		page = (char *)gcheap_thread_cache;
	if (kind == SHARED) {
		sharer = start_child(share, page);
		REQUIRE(waitpid(sharer, NULL, WUNTRACED) == sharer);
	}

	hold_marking();
	/* The kernel reports a page that it could not take out of use at once. */
	REQUIRE(!madvise(page, PAGE_BYTES, MADV_HWPOISON) || errno == EBUSY || errno == EIO);
	if (sharer)
		kill(sharer, SIGCONT);
	finish_cycle();
	for (int i = 0; i < ROUNDS; i++) {
		require_harmless(wait_child(start_child(use_heap, NULL)));
		use_heap(NULL);
	}
	if (sharer)
		require_harmless(wait_child(sharer));
	*(volatile char *)page;
	return 0;
}

/* Afterwards it takes new pages, which may be those that the others have given back. */
static int stand_by(void *unused)
{
	struct link *list;

	start_manual_heap(0);
	list = new_list(LINKS);
	raise(SIGSTOP);
	make_garbage(2 * MIB);
	REQUIRE(!wait_child(start_child(use_heap, NULL)));
	use_heap(NULL);
	return list_length(list) != LINKS;
}

static void check(struct __test_metadata *_metadata, enum kind kind)
{
	pid_t bystander;

	if (madvise(NULL, 0, MADV_HWPOISON) || geteuid())
		SKIP(return, "poisoning takes root, and a kernel with CONFIG_MEMORY_FAILURE");
	ASSERT_TRUE(WAIT_FOR(!module_references()));
	bystander = start_child(stand_by, NULL);
	ASSERT_EQ(bystander, waitpid(bystander, NULL, WUNTRACED));
	require_harmless(wait_child(start_child(suffer, &kind)));
	kill(bystander, SIGCONT);
	EXPECT_EQ(0, wait_child(bystander));
	EXPECT_TRUE(WAIT_FOR(!module_references()));
}

TEST(live_page)
{
	check(_metadata, LIVE);
}

TEST(free_page)
{
	check(_metadata, FREED);
}

TEST(cache_page)
{
	check(_metadata, CACHE);
}

TEST(page_shared_with_a_child)
{
	check(_metadata, SHARED);
}

TEST_HARNESS_MAIN
