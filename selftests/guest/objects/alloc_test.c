// SPDX-License-Identifier: GPL-2.0
/*
 * What an allocation returns, and what happens when there is no room for it.
 */
#include "harness.h"

#define LAST_SIZE (33 * KIB)
/* Sizes up to this are tried as both kinds, and checked in full. */
#define THOROUGH_SIZE (2 * KIB)
#define EDGE_BYTES 64
#define RECENT 128

struct sample {
	unsigned char *object;
	size_t size;
	int byte;
};

/* Checking every byte of every size would take a gigabyte of emulated reads. */
static bool only_edges(size_t size)
{
	return size > THOROUGH_SIZE && size % 61;
}

static void paint(const struct sample *s)
{
	if (only_edges(s->size)) {
		memset(s->object, s->byte, EDGE_BYTES);
		memset(s->object + s->size - EDGE_BYTES, s->byte, EDGE_BYTES);
	} else {
		memset(s->object, s->byte, s->size);
	}
}

static bool holds(const struct sample *s, int byte)
{
	if (!only_edges(s->size))
		return is_filled(s->object, byte, s->size);
	return is_filled(s->object, byte, EDGE_BYTES) &&
	       is_filled(s->object + s->size - EDGE_BYTES, byte, EDGE_BYTES);
}

/* That of the most demanding type that fits. */
static size_t alignment_for(size_t size)
{
	size_t alignment = GCHEAP_GRANULE;

	while (alignment > 1 && alignment > size)
		alignment /= 2;
	return alignment;
}

/* Replaces a recent object, whose paint an overlapping neighbour would have spoilt. */
static void try_size(struct __test_metadata *_metadata, size_t size, bool scan)
{
	static struct sample recent[RECENT];
	static unsigned int count;
	struct sample *s = &recent[count++ % RECENT];

	ASSERT_TRUE(holds(s, s->byte))
	{
		TH_LOG("an object of %zu bytes was overwritten", s->size);
	}
	s->object = scan ? gcheap_alloc(size) : gcheap_alloc_noscan(size);
	s->size = size;
	s->byte = 1 + count % 255;
	ASSERT_NE(NULL, s->object);
	ASSERT_EQ(0, (uintptr_t)s->object % (scan ? GCHEAP_GRANULE : alignment_for(size)))
	{
		TH_LOG("size %zu", size);
	}
	ASSERT_TRUE(holds(s, 0))
	{
		TH_LOG("size %zu", size);
	}
	paint(s);
}

TEST(every_size_is_zeroed_aligned_and_disjoint)
{
	struct gcheap_stats stats;

	for (size_t size = 0; size <= LAST_SIZE; size++) {
		try_size(_metadata, size, size % 2);
		if (size <= THOROUGH_SIZE)
			try_size(_metadata, size, !(size % 2));
	}
	/* Most of that memory was second-hand. */
	stats = heap_stats();
	EXPECT_GT(stats.freed_bytes, stats.allocated_bytes / 2);
}

/* Every other object survives, so the free slots are reused where they lie. */
TEST(reused_slots_are_zeroed)
{
	static const size_t sizes[] = { 24, 200, 1000, 5000 };
	static void *kept[512];

	start_manual_heap(0);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_POISON, 1));
	for (int round = 0; round < 3 * ARRAY_SIZE(sizes); round++) {
		size_t size = sizes[round / 3];

		for (int i = 0; i < 2 * ARRAY_SIZE(kept); i++) {
			void *object = gcheap_alloc(size);

			ASSERT_NE(NULL, object);
			ASSERT_TRUE(is_filled(object, 0, size));
			memset(object, 0xff, size);
			kept[i / 2] = object;
		}
		collect();
		for (int i = 0; i < ARRAY_SIZE(kept); i++)
			ASSERT_TRUE(is_filled(kept[i], 0xff, size));
	}
	EXPECT_GT(heap_stats().freed_bytes, 0);
}

TEST(empty_objects_are_distinct)
{
	void *first = gcheap_alloc(0);

	ASSERT_NE(NULL, first);
	EXPECT_NE(first, gcheap_alloc(0));
}

TEST(large_objects)
{
	static const size_t sizes[] = { 32 * KIB + 1, 64 * KIB, MIB - 1, 4 * MIB, 9 * MIB + 1 };

	for (int i = 0; i < 2 * ARRAY_SIZE(sizes); i++) {
		size_t size = sizes[i % ARRAY_SIZE(sizes)];
		char *object = i % 2 ? gcheap_alloc(size) : gcheap_alloc_noscan(size);

		ASSERT_NE(NULL, object);
		EXPECT_EQ(0, (uintptr_t)object % GCHEAP_GRANULE);
		EXPECT_GE(gcheap_size(object), size);
		EXPECT_EQ(object, gcheap_base(object + size - 1));
		EXPECT_TRUE(is_filled(object, 0, size));
		memset(object, 0xff, size);
		collect();
		EXPECT_TRUE(is_filled(object, 0xff, size));
	}
}

TEST(unused_reservation_costs_almost_nothing)
{
	size_t before = rss_bytes();
	struct gcheap_stats stats;

	ASSERT_EQ(0, setenv("GCHEAP_SIZE", "64G", 1));
	ASSERT_NE(NULL, gcheap_alloc(1));
	stats = heap_stats();
	EXPECT_LT(stats.resident_bytes, 2 * MIB);
	EXPECT_LT(stats.metadata_bytes, 2 * MIB);
	EXPECT_LT(rss_bytes(), before + 4 * MIB);
}

TEST(absurd_sizes_fail_cleanly)
{
	static const size_t sizes[] = {
		SIZE_MAX,     SIZE_MAX - GCHEAP_GRANULE, SIZE_MAX - PAGE_BYTES,
		SIZE_MAX / 2, GCHEAP_SIZE_MAX,		 GCHEAP_SIZE_DEFAULT,
	};
	struct link *list = new_list(1000);

	for (int i = 0; i < ARRAY_SIZE(sizes); i++) {
		EXPECT_ERRNO(ENOMEM, gcheap_alloc(sizes[i]) ? 0 : -1);
		EXPECT_ERRNO(ENOMEM, gcheap_alloc_noscan(sizes[i]) ? 0 : -1);
	}
	collect();
	EXPECT_EQ(1000, list_length(list));
	EXPECT_NE(NULL, gcheap_alloc(MIB));
}

#define RESERVATION (64 * MIB)
#define MIN_PIECE (8 * KIB)

static unsigned long *pieces[RESERVATION / MIN_PIECE];

struct filling {
	size_t piece_size;
	size_t count;
	int error;
};

FIXTURE(full)
{
	struct filling filling;
};

FIXTURE_VARIANT(full)
{
	size_t piece_size;
};

FIXTURE_VARIANT_ADD(full, of_small_objects)
{
	.piece_size = MIN_PIECE,
};

FIXTURE_VARIANT_ADD(full, of_large_objects)
{
	.piece_size = 300 * KIB,
};

static void *fill_heap(void *argument)
{
	struct filling *filling = argument;

	for (; filling->count < ARRAY_SIZE(pieces); filling->count++) {
		unsigned long *piece = gcheap_alloc_noscan(filling->piece_size);

		if (!piece) {
			filling->error = errno;
			break;
		}
		*piece = filling->count;
		pieces[filling->count] = piece;
	}
	return NULL;
}

FIXTURE_SETUP(full)
{
	ASSERT_EQ(0, setenv("GCHEAP_SIZE", "64M", 1));
	ASSERT_EQ(0, gcheap_init(0));
	self->filling.piece_size = variant->piece_size;
	in_thread(fill_heap, &self->filling);
}

FIXTURE_TEARDOWN(full)
{
}

TEST_F(full, fails_with_the_heap_intact)
{
	EXPECT_EQ(ENOMEM, self->filling.error);
	EXPECT_GT(self->filling.count * self->filling.piece_size, RESERVATION * 3 / 4);
	collect();
	for (size_t i = 0; i < self->filling.count; i++)
		ASSERT_EQ(i, *pieces[i]);

	/* The allocation itself has to collect. */
	memset(pieces, 0, sizeof(pieces));
	EXPECT_NE(NULL, gcheap_alloc_noscan(self->filling.piece_size));
}

TEST_F(full, freed_neighbours_coalesce)
{
	for (size_t i = 0; i < self->filling.count; i += 2)
		pieces[i] = NULL;
	collect();
	EXPECT_ERRNO(ENOMEM, gcheap_alloc_noscan(RESERVATION / 3) ? 0 : -1);

	memset(pieces, 0, sizeof(pieces));
	collect();
	EXPECT_NE(NULL, gcheap_alloc_noscan(RESERVATION / 3));
}

TEST_HARNESS_MAIN
