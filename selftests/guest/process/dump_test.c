// SPDX-License-Identifier: GPL-2.0
/*
 * A core dump has the objects, and is about as large as the heap.
 */
#include <sys/stat.h>

#include "dump.h"
#include "harness.h"
#include "pages.h"

#define SPARSE_BYTES (32 * MIB)
/* Libraries, stacks and the process engine's tables. */
#define OTHER_BYTES (32 * MIB)

static void check_dump(struct __test_metadata *_metadata, pid_t (*make_child)(void))
{
	char *small, *sparse, *pages;
	struct stat status;
	pid_t child;

	if (!dump_prepare())
		SKIP(return, DUMPS_FORBIDDEN);
	start_interface(&native_plain);
	small = gc->alloc(64);
	sparse = gc->alloc_noscan(SPARSE_BYTES);
	pages = new_pages(gc->alloc_noscan, 3);
	*small = 1;
	sparse[SPARSE_BYTES / 2] = 2;
	memset(pages, 3, 3 * PAGE_BYTES);
	ASSERT_EQ(0, madvise(pages + PAGE_BYTES, PAGE_BYTES, MADV_DONTDUMP));

	child = make_child();
	if (!child) {
		*pages = 4;
		gcheap_keep_alive(pages);
		abort();
	}
	dump_wait(child);
	EXPECT_EQ(1, dump_read(small));
	EXPECT_EQ(2, dump_read(sparse + SPARSE_BYTES / 2));
	EXPECT_EQ(0, dump_read(sparse + SPARSE_BYTES / 4));
	EXPECT_EQ(4, dump_read(pages));
	EXPECT_EQ(-1, dump_read(pages + PAGE_BYTES));
	EXPECT_EQ(3, dump_read(pages + 2 * PAGE_BYTES));
	EXPECT_EQ(0, stat(DUMP_FILE, &status));
	EXPECT_LT(status.st_size, SPARSE_BYTES + OTHER_BYTES);
	EXPECT_LT(status.st_blocks * 512, SPARSE_BYTES / 2);
	dump_finish();
}

TEST(has_the_objects)
{
	check_dump(_metadata, fork);
}

TEST(has_them_before_the_heap_is_adopted)
{
	check_dump(_metadata, _Fork);
}

TEST_HARNESS_MAIN
