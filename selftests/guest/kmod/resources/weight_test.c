// SPDX-License-Identifier: GPL-2.0
/*
 * Memory that a heap holds in odd states still counts, for its limits and for the
 * OOM killer. The latter adds the size of a process's page tables to its RSS.
 */
#include <sys/syscall.h>

#include "harness.h"
#include "peer.h"
#include "request.h"

#define BULK (16 * MIB)

static size_t page_table_bytes(pid_t pid)
{
	return process_status(pid, "VmPTE") * KIB;
}

static struct raw_heap start_with_bulk(void)
{
	struct gcheap_alloc alloc = { .size = BULK, .layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE };
	struct raw_heap heap = raw_start_manual(GCHEAP_SIZE_DEFAULT);

	REQUIRE(!request_issue(&heap, GCHEAP_IOC_ALLOC, &alloc));
	return heap;
}

static int linger(int socket, void *unused)
{
	return !hear(socket);
}

TEST(of_a_copy_that_is_never_adopted)
{
	start_with_bulk();
	EXPECT_GE(page_table_bytes(peer_start(linger, NULL).pid), BULK);
}

static void *desert_upcall(void *heap)
{
	struct gcheap_object object;
	struct gcheap_upcall upcall = { .objects = (uintptr_t)&object, .capacity = 1 };

	REQUIRE(!request_issue(heap, GCHEAP_IOC_UPCALL, &upcall));
	syscall(SYS_exit, 0);
	return NULL;
}

TEST(of_a_dead_heap_that_is_still_mapped)
{
	struct raw_heap heap = start_with_bulk();

	ASSERT_EQ(0, request_set(&heap, GCHEAP_SET_ROOT_UPCALL, 1));
	start_thread(desert_upcall, &heap);
	ASSERT_EQ(ENXIO, request_issue(&heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	ASSERT_EQ(0, madvise(heap.base, heap.size, MADV_DONTNEED));
	EXPECT_TRUE(WAIT_FOR(page_table_bytes(getpid()) >= BULK));
}

/* Markers may still be reading the originals. */
TEST(of_pages_that_were_copied_during_a_cycle)
{
	uint64_t before;
	char *object;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	object = gcheap_alloc_noscan(BULK);
	ASSERT_NE(NULL, object);
	memset(object, 2, BULK);
	peer_start(linger, NULL);

	hold_marking();
	before = heap_stats().metadata_bytes;
	memset(object, 1, BULK);
	EXPECT_GE(heap_stats().metadata_bytes, before + BULK);
	finish_cycle();
	EXPECT_TRUE(WAIT_FOR(heap_stats().metadata_bytes < before + BULK / 16));
	gcheap_keep_alive(object);
}

TEST_HARNESS_MAIN
