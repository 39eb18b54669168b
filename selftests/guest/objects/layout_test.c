// SPDX-License-Identifier: GPL-2.0
/*
 * Typed objects, which are scanned precisely, and tiny ones, which share a block.
 */
#include "harness.h"
#include "load.h"

#define TINY_BLOCK 32

/* Its size divides neither a page nor an oblet. */
struct record {
	void *number;
	void *pointer;
	void *other_number;
};

static const struct gcheap_type *record_type(void)
{
	const size_t offset = offsetof(struct record, pointer);
	const struct gcheap_type *type = gcheap_type_new(sizeof(struct record), &offset, 1);

	REQUIRE(type);
	return type;
}

FIXTURE(typed)
{
	struct record *records;
};

FIXTURE_VARIANT(typed)
{
	size_t count;
};

FIXTURE_VARIANT_ADD(typed, structure)
{
	.count = 1,
};

FIXTURE_VARIANT_ADD(typed, small_array)
{
	.count = 300,
};

FIXTURE_VARIANT_ADD(typed, large_array)
{
	.count = 20000,
};

FIXTURE_SETUP(typed)
{
	start_manual_heap(0);
	self->records = gcheap_alloc_typed(record_type(), variant->count);
	ASSERT_NE(NULL, self->records);
}

FIXTURE_TEARDOWN(typed)
{
}

static void expect_precise(struct __test_metadata *_metadata, struct record *record)
{
	struct hidden target = new_hidden(64), decoy = new_hidden(64);

	store_hidden(&record->pointer, target, 0);
	store_hidden(&record->number, decoy, 0);
	store_hidden(&record->other_number, decoy, 0);
	collect();
	EXPECT_TRUE(is_alive(target));
	EXPECT_FALSE(is_alive(decoy));
	EXPECT_EQ(0, heap_stats().zombies);
}

TEST_F(typed, only_named_words_retain)
{
	struct record *records = self->records;

	EXPECT_TRUE(is_filled(records, 0, variant->count * sizeof(*records)));
	expect_precise(_metadata, &records[0]);
	expect_precise(_metadata, &records[variant->count / 2]);
	expect_precise(_metadata, &records[variant->count - 1]);
	gcheap_keep_alive(records);
}

TEST_F(typed, realloc_keeps_the_type)
{
	struct record *records = self->records;

	records = gcheap_realloc(records, 4 * variant->count * sizeof(*records));
	ASSERT_NE(NULL, records);
	expect_precise(_metadata, &records[4 * variant->count - 1]);
	gcheap_keep_alive(records);
}

TEST(untyped_words_all_retain)
{
	struct record *record;
	struct hidden decoy;

	start_manual_heap(0);
	record = gcheap_alloc(sizeof(*record));
	decoy = new_hidden(64);
	store_hidden(&record->number, decoy, 0);
	collect();
	EXPECT_TRUE(is_alive(decoy));
	gcheap_keep_alive(record);
}

TEST(bad_types_are_refused)
{
	const size_t unaligned = 4, outside = 16;

	EXPECT_ERRNO(EINVAL, gcheap_type_new(0, NULL, 0) ? 0 : -1);
	EXPECT_ERRNO(EINVAL, gcheap_type_new(12, NULL, 0) ? 0 : -1);
	EXPECT_ERRNO(EINVAL, gcheap_type_new(256 * KIB + 8, NULL, 0) ? 0 : -1);
	EXPECT_ERRNO(EINVAL, gcheap_type_new(16, &unaligned, 1) ? 0 : -1);
	EXPECT_ERRNO(EINVAL, gcheap_type_new(16, &outside, 1) ? 0 : -1);
	EXPECT_ERRNO(ENOMEM, gcheap_alloc_typed(record_type(), SIZE_MAX / 8) ? 0 : -1);
}

static uintptr_t block_of(const void *object)
{
	return (uintptr_t)object / TINY_BLOCK;
}

TEST(tiny_objects_are_packed)
{
	const size_t count = 7000;
	uint64_t before;

	start_manual_heap(0);
	before = heap_stats().allocated_bytes;
	for (size_t i = 0; i < count; i++)
		ASSERT_NE(NULL, gcheap_alloc_noscan(4));
	EXPECT_LE(heap_stats().allocated_bytes - before, 5 * count);
}

static struct hidden first, second;

static void *allocate_pair(void *unused)
{
	first = hide(gcheap_alloc_noscan(8));
	second = hide(gcheap_alloc_noscan(8));
	REQUIRE(block_of(reveal(first)) == block_of(reveal(second)));
	return NULL;
}

TEST(tiny_block_lives_while_any_of_its_objects_does)
{
	static void *root;

	start_manual_heap(0);
	in_thread(allocate_pair, NULL);
	store_hidden(&root, second, 0);
	collect();
	EXPECT_TRUE(is_alive(first));
	EXPECT_TRUE(is_alive(second));

	store_hidden(&root, hide(NULL), 0);
	collect();
	EXPECT_FALSE(is_alive(first));
	EXPECT_FALSE(is_alive(second));
}

static __attribute__((__noinline__)) struct hidden new_hidden_tiny(void)
{
	return hide(gcheap_alloc_noscan(4));
}

/* From another thread, because asking for a cycle gives up the caller's block. */
static void *start_held_cycle(void *unused)
{
	hold_marking();
	return NULL;
}

TEST(tiny_block_in_use_survives_a_cycle)
{
	uint32_t *volatile late;
	struct hidden early;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	set_setting(GCHEAP_SET_POISON, 1);
	early = new_hidden_tiny();
	scrub();
	in_thread(start_held_cycle, NULL);

	/* This stack has been scanned, and the block had no live object then. */
	late = gcheap_alloc_noscan(4);
	ASSERT_EQ(block_of(reveal(early)), block_of(late));
	*late = 1234;
	finish_marking();
	EXPECT_EQ(4, gcheap_size(late));
	collect();
	EXPECT_EQ(1234, *late);
}

TEST(tiny_objects_are_freed_one_by_one)
{
	char *one = gcheap_alloc_noscan(8), *two = gcheap_alloc_noscan(8);

	ASSERT_EQ(block_of(one), block_of(two));
	strcpy(two, "intact");
	EXPECT_EQ(two, gcheap_base(two + 5));
	EXPECT_ERRNO(EINVAL, gcheap_free(one + 4));
	EXPECT_EQ(0, gcheap_free(one));
	EXPECT_ERRNO(ENOENT, gcheap_free(one));
	collect();
	EXPECT_EQ(0, gcheap_size(one));
	EXPECT_EQ(8, gcheap_size(two));
	EXPECT_STREQ("intact", two);
}

TEST_HARNESS_MAIN
