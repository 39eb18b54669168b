// SPDX-License-Identifier: GPL-2.0
/* The shape of a span of every size, and its bits against a byte for each object. */
#include <kselftest_harness.h>

#include "plain.h"
#include "random.h"

static const struct gch_layout plain = { .kind = GCH_SCAN_CONSERVATIVE };
static const struct gch_layout uncollectable = { .flags = GCHEAP_LAYOUT_F_UNCOLLECTABLE };

/* At the end of the largest heap, in a block of exactly the size asked for. */
static struct gch_span *make_span(unsigned long pages, unsigned long size,
				  const struct gch_layout *layout)
{
	struct gch_span *span = gch_port_alloc(gch_span_bytes(pages * PAGE_SIZE / size),
					       GCH_ALLOC_ZEROED);

	gch_span_init(span, GCHEAP_SIZE_MAX / PAGE_SIZE - pages, pages, size, layout);
	return span;
}

TEST(every_size_fits_a_refill_with_little_waste)
{
	for (unsigned int size = 16; size <= GCHEAP_SMALL_MAX; size += GCHEAP_GRANULE) {
		unsigned long bytes = gch_span_pages_for(size) * PAGE_SIZE;

		ASSERT_GE(bytes / size, 2);
		ASSERT_LE(bytes / size, GCHEAP_REFILL_MAX);
		ASSERT_LE(bytes % size, bytes / 16);
		ASSERT_LE(bytes, 128 << 10);
	}
}

TEST(first_spans_are_short)
{
	for (unsigned int size = 16; size <= GCHEAP_SMALL_MAX; size += GCHEAP_GRANULE) {
		unsigned long bytes = gch_span_pages_near(size, 1) * PAGE_SIZE;

		ASSERT_LE(bytes % size, bytes / 4);
		ASSERT_LE(bytes, round_up(4 * size, PAGE_SIZE));
	}
}

/* Unchecked, because it visits over 100 million offsets and reads only the descriptor. */
static __attribute__((no_sanitize("address", "undefined"))) unsigned long
wrong_indexes(const struct gch_span *span)
{
	unsigned long end = span->start + span->nr_pages * PAGE_SIZE;
	unsigned long offset = span->start, index, wrong = 0;

	for (index = 0; offset < end; index++) {
		unsigned long stop = min(offset + span->size, end);

		for (; offset < stop; offset++)
			wrong += gch_span_index(span, offset) != index;
	}
	return wrong;
}

TEST(division_is_exact_at_every_offset)
{
	for (unsigned int size = 16; size <= GCHEAP_SMALL_MAX; size += GCHEAP_GRANULE) {
		struct gch_span *span = make_span(gch_span_pages_for(size), size, &plain);

		ASSERT_EQ(0, wrong_indexes(span))
		{
			TH_LOG("size %u", size);
		}
		gch_port_free(span);
	}
}

TEST(the_entry_after_the_last_stays_free)
{
	for (unsigned int size = 16; size <= GCHEAP_SMALL_MAX; size += GCHEAP_GRANULE) {
		struct gch_span *span = make_span(gch_span_pages_for(size), size, &plain);
		unsigned long map[GCH_REFILL_WORDS];

		gch_span_free_map(span, map);
		ASSERT_EQ(span->nr_objects, gch_span_allocate(span, map));
		ASSERT_EQ(span->nr_objects, gch_span_blacken(span, map));
		ASSERT_FALSE(gch_span_allocated(span, span->nr_objects));
		ASSERT_FALSE(gch_span_marked(span, span->nr_objects));
		gch_port_free(span);
	}
}

TEST(a_large_span_is_one_object)
{
	for (unsigned long pages = 1; pages <= GCHEAP_SIZE_MAX / PAGE_SIZE; pages *= 2) {
		struct gch_span *span = make_span(pages, pages * PAGE_SIZE, &plain);

		EXPECT_EQ(1, span->nr_objects);
		EXPECT_EQ(pages, span->nr_pages);
		EXPECT_EQ(0, gch_span_index(span, span->start));
		EXPECT_EQ(0, gch_span_index(span, GCHEAP_SIZE_MAX - 1));
		gch_port_free(span);
	}
}

struct model {
	bool allocated[GCHEAP_REFILL_MAX];
	bool marked[GCHEAP_REFILL_MAX];
};

/* Choose none, some or all of the objects, leaving out those in @except. */
static unsigned int choose(const struct gch_span *span, const bool *except, unsigned long *map)
{
	static const unsigned int percents[] = { 0, 1, 50, 99, 100 };
	unsigned int percent = percents[random_below(ARRAY_SIZE(percents))], count = 0;

	memset(map, 0, GCH_REFILL_WORDS * sizeof(*map));
	for (int i = 0; i < span->nr_objects; i++) {
		if ((!except || !except[i]) && random_below(100) < percent) {
			gch_bits_fill(map, i, 1, true);
			count++;
		}
	}
	return count;
}

static void mutate(struct __test_metadata *_metadata, struct gch_span *span, struct model *model)
{
	unsigned long map[GCH_REFILL_WORDS], index = random_below(span->nr_objects);
	unsigned int count = 0;

	choose(span, NULL, map);
	for (int i = 0; i < span->nr_objects; i++) {
		count += model->allocated[i] && gch_bits_test(map, i);
		model->allocated[i] &= !gch_bits_test(map, i);
	}
	ASSERT_EQ(count, gch_span_release(span, map));

	count = choose(span, model->allocated, map);
	ASSERT_EQ(count, gch_span_allocate(span, map));
	for (int i = 0; i < span->nr_objects; i++)
		model->allocated[i] |= gch_bits_test(map, i);

	/* Free objects too: one that was freed during a cycle may have a mark. */
	count = choose(span, NULL, map);
	ASSERT_EQ(count, gch_span_blacken(span, map));
	for (int i = 0; i < span->nr_objects; i++)
		model->marked[i] = gch_bits_test(map, i);

	gch_span_release_one(span, index);
	model->allocated[index] = false;
	model->marked[index] = false;
}

static void sweep(struct __test_metadata *_metadata, struct gch_span *span, struct model *model)
{
	unsigned long map[GCH_REFILL_WORDS];
	unsigned int dead = 0, live = 0;

	gch_span_dead_map(span, map);
	for (int i = 0; i < span->nr_objects; i++) {
		bool dies = model->allocated[i] && !model->marked[i] && span->layout == &plain;

		ASSERT_EQ(model->marked[i], gch_span_marked(span, i));
		ASSERT_EQ(dies, gch_bits_test(map, i));
		model->allocated[i] &= !dies;
		dead += dies;
		live += model->allocated[i];
	}
	ASSERT_EQ(!live, gch_span_unmarked(span));
	ASSERT_EQ(dead, gch_span_sweep(span));
	ASSERT_EQ(span->nr_objects - live, span->nr_free);

	gch_span_free_map(span, map);
	for (int i = 0; i < span->nr_objects; i++) {
		ASSERT_EQ(model->allocated[i], gch_span_allocated(span, i));
		ASSERT_NE(model->allocated[i], gch_bits_test(map, i));
		ASSERT_FALSE(gch_span_marked(span, i));
	}
}

TEST(sweeping_matches_the_model)
{
	for (unsigned int size = 16; size <= GCHEAP_SMALL_MAX; size += GCHEAP_GRANULE) {
		for (int pass = 0; pass < 2; pass++) {
			struct gch_span *span = make_span(gch_span_pages_for(size), size,
							  pass ? &uncollectable : &plain);
			struct model model = {};

			for (int cycle = 0; cycle < 20; cycle++) {
				mutate(_metadata, span, &model);
				sweep(_metadata, span, &model);
			}
			gch_port_free(span);
		}
	}
}

TEST_HARNESS_MAIN
