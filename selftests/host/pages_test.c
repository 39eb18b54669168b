// SPDX-License-Identifier: GPL-2.0
/* The page allocator, against a model that keeps a byte for each page. */
#include <kselftest_harness.h>

#include "plain.h"
#include "random.h"

/* Aligned to one page only, so that aligning an index is not aligning an address. */
#define BASE 0x7f0000003000UL
#define ARENA GCH_ARENA_PAGES
/* Enough for three levels of summaries, the upper ones partly filled. */
#define ARENAS 11

static struct gch_pages heap;
static bool used[ARENAS * ARENA], backed[ARENAS * ARENA];

static unsigned long heap_end(void)
{
	return heap.nr_arenas * ARENA;
}

static bool grow(void)
{
	struct gch_arena arena;

	if (gch_arena_create(&arena))
		return false;
	if (gch_pages_attach(&heap, &arena))
		return true;
	gch_arena_destroy(&arena);
	return false;
}

static bool shrink(void)
{
	struct gch_arena arena;

	if (!gch_pages_detach(&heap, &arena))
		return false;
	gch_arena_destroy(&arena);
	return true;
}

static void take(unsigned long first, unsigned long count)
{
	gch_pages_take(&heap, first, count);
	memset(used + first, true, count);
}

static void give_back(unsigned long first, unsigned long count)
{
	gch_pages_free(&heap, first, count);
	memset(used + first, false, count);
}

static void back(unsigned long first, unsigned long count, bool value)
{
	gch_pages_set_backed(&heap, first, count, value);
	memset(backed + first, value, count);
}

/* Where the run of equal entries that starts at @page ends. */
static unsigned long run_end(const bool *map, unsigned long page, unsigned long end)
{
	const bool *next = memchr(map + page, !map[page], end - page);

	return next ? next - map : end;
}

static unsigned long model_count(const bool *map, unsigned long page, unsigned long end)
{
	unsigned long count = 0;

	for (; page < end; page++)
		count += map[page];
	return count;
}

static unsigned long model_find(unsigned long count, unsigned long align)
{
	unsigned long page, end;

	for (page = 0; page < heap_end(); page = end) {
		end = run_end(used, page, heap_end());
		if (used[page] || end - page < count + align - 1)
			continue;
		while ((BASE / PAGE_SIZE + page) % align)
			page++;
		return page;
	}
	return GCH_NO_PAGE;
}

static bool summary_right(const struct gch_summary *sum, unsigned long first, unsigned long count)
{
	unsigned long page, end, limit = min(first + count, heap_end());
	struct gch_summary model = {};

	for (page = first; page < limit; page = end) {
		end = run_end(used, page, limit);
		if (used[page])
			continue;
		model.max = max_t(u32, model.max, end - page);
		if (page == first)
			model.start = end - page;
		if (end == first + count)
			model.end = end - page;
	}
	return !memcmp(sum, &model, sizeof(model));
}

static void check_summaries(struct __test_metadata *_metadata)
{
	unsigned long i, size = ARENA;
	unsigned int level;

	for (i = 0; i < heap_end(); i += GCH_CHUNK_PAGES)
		ASSERT_TRUE(
			summary_right(&gch_page_bits(&heap, i)->chunks[i % ARENA / GCH_CHUNK_PAGES],
				      i, GCH_CHUNK_PAGES));
	for (level = 0; level <= heap.top; level++, size *= GCH_FANOUT)
		for (i = 0; i * size < ARENAS * ARENA; i++)
			ASSERT_TRUE(summary_right(&heap.levels[level][i], i * size, size));
}

FIXTURE(pages)
{
	long blocks_before;
};

FIXTURE_SETUP(pages)
{
	self->blocks_before = plain_blocks;
	ASSERT_EQ(0, gch_pages_init(&heap, BASE, ARENAS * GCHEAP_SIZE_UNIT));
}

FIXTURE_TEARDOWN(pages)
{
	gch_pages_destroy(&heap);
	EXPECT_EQ(self->blocks_before, plain_blocks);
}

TEST_F(pages, coalesces_across_every_boundary)
{
	const unsigned long edges[] = { GCH_WORD_BITS, GCH_CHUNK_PAGES, ARENA, GCH_FANOUT * ARENA };

	while (grow())
		take(heap_end() - ARENA, ARENA);
	for (int i = 0; i < ARRAY_SIZE(edges); i++) {
		give_back(edges[i] - 3, 2);
		give_back(edges[i], 2);
		EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, 3, 1));
		give_back(edges[i] - 1, 1);
		EXPECT_EQ(edges[i] - 3, gch_pages_find(&heap, 5, 1));
		EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, 6, 1));
		take(edges[i] - 3, 5);
	}
}

TEST_F(pages, grows_and_shrinks)
{
	EXPECT_FALSE(shrink());
	for (int i = 0; i < ARENAS; i++) {
		EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, i * ARENA + 1, 1));
		ASSERT_TRUE(grow());
		EXPECT_EQ(0, gch_pages_find(&heap, (i + 1) * ARENA, 1));
	}
	EXPECT_FALSE(grow());

	while (heap.nr_arenas) {
		unsigned long page = heap_end() - 1 - random_below(ARENA), first;

		take(page, 1);
		ASSERT_FALSE(shrink());
		back(page, 1, true);
		give_back(page, 1);
		ASSERT_FALSE(shrink());
		take(page, 1);
		back(page, 1, false);
		give_back(page, 1);
		EXPECT_EQ(gch_page(&heap, page),
			  gch_page_find(heap.arenas, heap.size, page * PAGE_SIZE));
		ASSERT_TRUE(shrink());
		EXPECT_EQ(NULL, gch_page_find(heap.arenas, heap.size, page * PAGE_SIZE));
		EXPECT_EQ(0, gch_pages_find_idle(&heap, 1, &first));
		check_summaries(_metadata);
	}
	EXPECT_EQ(heap.fixed_bytes, gch_pages_metadata(&heap));
}

static void allocate_random(struct __test_metadata *_metadata)
{
	unsigned long count = random_size(13), align = random_below(4) ? 1 : BIT(random_below(11));
	unsigned long first, page, end;

	do {
		first = gch_pages_find(&heap, count, align);
		ASSERT_EQ(model_find(count, align), first);
	} while (first == GCH_NO_PAGE && grow());
	if (first == GCH_NO_PAGE)
		return;

	take(first, count);
	ASSERT_EQ(count - model_count(backed, first, first + count),
		  gch_pages_unbacked(&heap, first, count));
	for (page = first; page < first + count; page = end) {
		end = run_end(backed, page, first + count);
		if (!backed[page] && random_below(4))
			back(page, end - page, true);
	}
}

static void free_random(void)
{
	unsigned long page = random_below(ARRAY_SIZE(used)), count = random_size(14);

	if (used[page])
		give_back(page, min(count, run_end(used, page, heap_end()) - page));
}

/* Release the highest idle run. Returns whether there was one. */
static bool release_idle(struct __test_metadata *_metadata)
{
	unsigned long most = random_size(10), end = heap_end(), expected = 0, first, count;

	while (end && (used[end - 1] || !backed[end - 1]))
		end--;
	while (end && expected < min(most, (end - 1) % ARENA + 1) && !used[end - expected - 1] &&
	       backed[end - expected - 1])
		expected++;

	do {
		count = gch_pages_find_idle(&heap, most, &first);
	} while (!count && heap.idle_end);
	ASSERT_EQ(expected, count);
	if (!count)
		return false;
	ASSERT_EQ(end - count, first);
	take(first, count);
	back(first, count, false);
	give_back(first, count);
	return true;
}

TEST_F(pages, matches_the_model)
{
	for (int step = 0; step < 20000; step++) {
		/* Alternate between filling the heap and thinning it out. */
		if (random_below(10) < (step / 2000 % 2 ? 1 : 6))
			allocate_random(_metadata);
		else if (random_below(8))
			free_random();
		else if (!shrink())
			release_idle(_metadata);
		if (step % 50)
			continue;
		check_summaries(_metadata);
		ASSERT_EQ(model_count(used, 0, heap_end()), heap.nr_used);
		ASSERT_EQ(model_count(backed, 0, heap_end()), heap.nr_backed);
	}

	for (unsigned long page = 0; page < heap_end(); page++)
		if (used[page])
			give_back(page, run_end(used, page, heap_end()) - page);
	while (shrink() || release_idle(_metadata))
		;
	EXPECT_EQ(0, heap.nr_arenas);
	EXPECT_EQ(0, heap.nr_used);
	EXPECT_EQ(0, heap.nr_backed);
}

TEST(smallest_reservation)
{
	ASSERT_EQ(0, gch_pages_init(&heap, BASE, GCHEAP_SIZE_UNIT));
	ASSERT_TRUE(grow());
	EXPECT_FALSE(grow());
	take(0, ARENA - 1);
	EXPECT_EQ(ARENA - 1, gch_pages_find(&heap, 1, 1));
	EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, 2, 1));
	EXPECT_EQ(NULL, gch_page_find(heap.arenas, heap.size, heap.size));
	EXPECT_EQ(NULL, gch_page_find(heap.arenas, heap.size, -1UL));
	gch_pages_destroy(&heap);
}

/* The arenas have no page tables, which would take 4 GiB. */
TEST(largest_reservation)
{
	const unsigned long all = GCHEAP_SIZE_MAX / PAGE_SIZE;

	ASSERT_EQ(0, gch_pages_init(&heap, BASE, GCHEAP_SIZE_MAX));
	ASSERT_LT(heap.top, GCH_LEVELS);
	EXPECT_LT(gch_pages_metadata(&heap), 2 << 20);
	while (heap_end() < all) {
		struct gch_arena arena = { .bits = gch_port_alloc(sizeof(*arena.bits),
								  GCH_ALLOC_ZEROED) };

		ASSERT_TRUE(gch_pages_attach(&heap, &arena));
	}
	EXPECT_FALSE(grow());
	EXPECT_EQ(0, gch_pages_find(&heap, all, 1));
	EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, all + 1, 1));
	EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, BIT(32) + 1, 1));

	gch_pages_take(&heap, 0, all - 1);
	EXPECT_EQ(all - 1, gch_pages_find(&heap, 1, 1));
	gch_pages_free(&heap, all / 2 - 7, 14);
	EXPECT_EQ(all / 2 - 7, gch_pages_find(&heap, 14, 1));
	EXPECT_EQ(GCH_NO_PAGE, gch_pages_find(&heap, 15, 1));
	gch_pages_destroy(&heap);
	EXPECT_EQ(0, plain_blocks);
}

TEST(failed_allocations_leak_nothing)
{
	struct gch_arena arena;

	for (int nth = 1; nth <= 2; nth++) {
		plain_fail_every(nth);
		EXPECT_EQ(-ENOMEM, gch_pages_init(&heap, BASE, GCHEAP_SIZE_DEFAULT));
		gch_pages_destroy(&heap);
		plain_fail_every(nth);
		EXPECT_EQ(-ENOMEM, gch_arena_create(&arena));
		EXPECT_EQ(0, plain_blocks);
	}
}

TEST_HARNESS_MAIN
