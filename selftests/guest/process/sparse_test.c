// SPDX-License-Identifier: GPL-2.0
/*
 * A large object takes memory as it is touched, and the process's figures show what it takes.
 */
#include "each.h"
#include "pages.h"

#define SPARSE_BYTES (64 * MIB)
#define WRITTEN_BYTES (4 * MIB)
/* For the heap's tables, and for huge pages on the process engine. */
#define SLACK (12 * MIB)

TEST_F(each, costs_what_is_written)
{
	size_t before = status_bytes("VmRSS");
	char *text = gc->alloc_noscan(SPARSE_BYTES), *scanned = gc->alloc(SPARSE_BYTES / 4);

	ASSERT_TRUE(text && scanned);
	memset(text, 1, WRITTEN_BYTES);
	collect();
	EXPECT_LT(status_bytes("VmRSS"), before + WRITTEN_BYTES + SLACK);
	EXPECT_TRUE(is_filled(text, 1, WRITTEN_BYTES));
	EXPECT_EQ(0, text[SPARSE_BYTES - 1] | scanned[SPARSE_BYTES / 8]);
}

/* Small objects are mapped without a fault, which is when some kernels count. */
TEST(status_shows_heap_pages)
{
	size_t before;

	start_interface(&native_plain);
	before = status_bytes("VmRSS");
	for (size_t done = 0; done < 2 * WRITTEN_BYTES; done += 2 * KIB)
		*(volatile char *)gc->alloc_noscan(2 * KIB - 1) = 1;
	EXPECT_GT(status_bytes("VmRSS"), before + 3 * WRITTEN_BYTES / 2);
	scrub();
	heap_request(GCHEAP_IOC_COLLECT,
		     &(struct gcheap_collect){ .flags = GCHEAP_COLLECT_RELEASE });
	EXPECT_LT(status_bytes("VmRSS"), before + WRITTEN_BYTES);
	EXPECT_GT(status_bytes("VmHWM"), before + 3 * WRITTEN_BYTES / 2);
}

TEST(limit_counts_all_of_it)
{
	char *first;

	start_interface(&native_plain);
	heap_set(GCHEAP_SET_HARD_LIMIT, 3 * SPARSE_BYTES / 2);
	first = gc->alloc_noscan(SPARSE_BYTES);
	ASSERT_NE(NULL, first);
	EXPECT_GE(heap_stats().heap_bytes, SPARSE_BYTES);
	EXPECT_EQ(NULL, gc->alloc_noscan(SPARSE_BYTES));
	EXPECT_TRUE(can_write(first + SPARSE_BYTES - 1));
}

TEST(is_zero_and_sparse_when_used_again)
{
	size_t before;
	char *object;

	start_manual_heap(0);
	before = status_bytes("VmRSS");
	for (int round = 0; round < 3; round++) {
		object = gc->alloc(SPARSE_BYTES);
		ASSERT_NE(NULL, object);
		for (size_t offset = 0; offset < SPARSE_BYTES; offset += SPARSE_BYTES / 2) {
			EXPECT_TRUE(is_filled(object + offset, 0, 64 * KIB));
			memset(object + offset, 1, 32 * KIB);
		}
		ASSERT_EQ(0, gcheap_free(object));
	}
	EXPECT_LT(status_bytes("VmRSS"), before + SLACK);
	/* Small objects take the same pages, touched or not. */
	for (size_t done = 0; done < MIB; done += KIB)
		ASSERT_TRUE(is_filled(gc->alloc(KIB), 0, KIB));
	EXPECT_EQ(5000, list_length(new_list(5000)));
}

TEST(kernel_reads_and_writes_it)
{
	int fd = memfd_create("sparse", 0);
	char *object, *middle;

	start_interface(&native_plain);
	object = gc->alloc_noscan(SPARSE_BYTES);
	middle = object + SPARSE_BYTES / 2 + 100;
	ASSERT_EQ(256 * KIB, write(fd, middle + MIB, 256 * KIB));
	memset(object, 3, 256 * KIB);
	ASSERT_EQ(256 * KIB, write(fd, object, 256 * KIB));
	ASSERT_EQ(512 * KIB, pread(fd, middle, 512 * KIB, 0));
	EXPECT_TRUE(is_filled(middle, 0, 256 * KIB));
	EXPECT_TRUE(is_filled(middle + 256 * KIB, 3, 256 * KIB));
}

static int touch_inherited(void *argument)
{
	char *object = argument;

	REQUIRE(object[0] == 1 && !object[SPARSE_BYTES / 2]);
	object[SPARSE_BYTES / 2] = 2;
	object[SPARSE_BYTES - 1] = 2;
	collect();
	return object[SPARSE_BYTES / 2] != 2 || status_bytes("VmRSS") > SPARSE_BYTES / 2;
}

TEST(stays_sparse_and_private_in_a_child)
{
	char *object;

	start_interface(&native_plain);
	object = gc->alloc_noscan(SPARSE_BYTES);
	object[0] = 1;
	EXPECT_EQ(0, *(volatile char *)&object[SPARSE_BYTES - 1]);
	EXPECT_EQ(0, wait_child(start_child(touch_inherited, object)));
	EXPECT_EQ(0, object[SPARSE_BYTES / 2] | object[SPARSE_BYTES - 1]);
}

/* Each slot is on a page that nothing has touched; the last is written behind the marker. */
TEST_F(each, keeps_what_it_points_to)
{
	const size_t step = MIB / sizeof(void *);
	void **slots = gc->alloc(5 * MIB);
	struct hidden object;

	check_slot(_metadata, slots + step);
	heap_set(GCHEAP_SET_MODE, GCHEAP_MODE_STOP_ALL);
	check_slot(_metadata, slots + 2 * step);
	heap_set(GCHEAP_SET_MODE, GCHEAP_MODE_BACKGROUND);
	if (!marks_concurrently())
		return;

	object = new_hidden(64);
	hold_marking();
	ASSERT_TRUE(WAIT_FOR_CYCLE(is_marked(hide(slots))));
	store_hidden(slots + 3 * step, object, 0);
	finish_cycle();
	EXPECT_TRUE(is_alive(object));
	gcheap_keep_alive(slots);
}

TEST_HARNESS_MAIN
