// SPDX-License-Identifier: GPL-2.0
/*
 * The search for stretches in a refill's map, against one that goes bit by bit.
 */
#include <kselftest_harness.h>
#include <linux/gcheap.h>

#include "../../userlib/lib/alloc/stretch.h"

static bool is_set(const uint64_t *map, unsigned int bit)
{
	return map[bit / 64] >> (bit % 64) & 1;
}

/*
 * Stretches and gaps of up to @longest bits. The map has no word to spare, so
 * that reading past it is caught, and its last word is filled beyond @count.
 */
static uint64_t *random_map(unsigned int count, unsigned int longest)
{
	unsigned int words = (count + 63) / 64, left = 0;
	uint64_t *map = calloc(words, sizeof(*map));
	uint64_t value = random() & 1;

	for (unsigned int bit = 0; bit < words * 64; bit++, left--) {
		if (!left) {
			left = 1 + random() % longest;
			value ^= 1;
		}
		map[bit / 64] |= value << (bit % 64);
	}
	return map;
}

static void check_from(struct __test_metadata *_metadata, const uint64_t *map, unsigned int count,
		       unsigned int from)
{
	unsigned int start, end, bit = from;
	bool found = gcl_next_stretch(map, count, from, &start, &end);

	while (bit < count && !is_set(map, bit))
		bit++;
	ASSERT_EQ(bit < count, found);
	if (!found)
		return;
	ASSERT_EQ(bit, start);
	while (bit < count && is_set(map, bit))
		bit++;
	ASSERT_EQ(bit, end);
}

TEST(agrees_with_the_model)
{
	static const unsigned int counts[] = { 1, 2, 63, 64, 65, 128, 1000, GCHEAP_REFILL_MAX };

	srandom(1);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		for (unsigned int round = 0; round < 56; round++) {
			uint64_t *map = random_map(counts[i], 1U << round % 14);

			for (unsigned int from = 0; from <= counts[i] + 1; from++)
				check_from(_metadata, map, counts[i], from);
			free(map);
		}
	}
}

TEST(an_empty_map_is_never_read)
{
	unsigned int start, end;

	ASSERT_FALSE(gcl_next_stretch(NULL, 0, 0, &start, &end));
	ASSERT_FALSE(gcl_next_stretch(NULL, 0, ~0U, &start, &end));
}

TEST_HARNESS_MAIN
