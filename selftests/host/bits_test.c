// SPDX-License-Identifier: GPL-2.0
/* Maps of bits of every size up to a few words, against a byte for each bit. */
#include <kselftest_harness.h>

#include "base/bits.h"
#include "random.h"

#define MAX_BITS 200

/* @words is no longer than it must be, for ASan. Its spare bits are random. */
struct map {
	unsigned long size;
	unsigned long *words;
	bool model[MAX_BITS];
};

static void randomize(struct map *map, unsigned long size)
{
	static const unsigned int percents[] = { 0, 2, 50, 98, 100 };
	unsigned int percent = percents[random_below(ARRAY_SIZE(percents))];

	map->size = size;
	free(map->words);
	map->words = calloc((size + 63) / 64, sizeof(long));
	if (size % 64)
		map->words[size / 64] = random_word() << size % 64;
	for (unsigned long bit = 0; bit < size; bit++) {
		map->model[bit] = random_below(100) < percent;
		map->words[bit / 64] |= (unsigned long)map->model[bit] << bit % 64;
	}
}

/* Make the next of twenty maps of each size. False after the last. */
static bool next_map(struct map *map)
{
	static unsigned int turn;

	if (turn / 20 > MAX_BITS)
		return false;
	randomize(map, turn++ / 20);
	return true;
}

static unsigned long model_find(const struct map *map, unsigned long bit, bool value)
{
	while (bit < map->size && map->model[bit] != value)
		bit++;
	return min(bit, map->size);
}

static bool matches(const struct map *map)
{
	for (unsigned long bit = 0; bit < map->size; bit++)
		if (gch_bits_test(map->words, bit) != map->model[bit])
			return false;
	return true;
}

static struct map map, other;

TEST(single_words)
{
	for (unsigned long low = 0; low < 64; low++) {
		EXPECT_EQ(2 * BIT(low) - 1, gch_bits_last_mask(low + 1));
		EXPECT_EQ(2 * BIT(low) - 1, gch_bits_last_mask(low + 129));
		for (unsigned long high = low; high < 64; high++) {
			ASSERT_EQ(low, gch_lowest_bit(BIT(low) | BIT(high)));
			ASSERT_EQ(high, gch_highest_bit(BIT(low) | BIT(high)));
		}
	}
}

TEST(searches_and_counts_ignore_spare_bits)
{
	while (next_map(&map)) {
		unsigned long count = 0;

		for (unsigned long bit = 0; bit <= map.size + 1; bit++) {
			for (int value = 0; value < 2; value++)
				ASSERT_EQ(model_find(&map, bit, value),
					  gch_bits_find(map.words, map.size, bit, value));
			count += bit < map.size && map.model[bit];
		}
		ASSERT_EQ(count, gch_bits_count(map.words, map.size));
		ASSERT_EQ(!count, gch_bits_empty(map.words, map.size));
	}
}

TEST(loops_visit_each_bit_and_each_run)
{
	while (next_map(&map)) {
		unsigned long from = random_below(map.size + 1), next = 0, start, end;
		bool value = random_below(2);

		gch_bits_for_each(start, map.words, map.size) {
			ASSERT_EQ(model_find(&map, next, true), start);
			next = start + 1;
		}
		ASSERT_EQ(map.size, model_find(&map, next, true));

		next = from;
		gch_bits_for_each_run(start, end, map.words, map.size, from, value) {
			ASSERT_EQ(model_find(&map, next, value), start);
			ASSERT_EQ(model_find(&map, start, !value), end);
			next = end;
		}
		ASSERT_EQ(map.size, model_find(&map, next, value));
	}
}

TEST(changes_match_the_model)
{
	while (next_map(&map)) {
		unsigned long first = random_below(map.size + 1);
		unsigned long count = random_below(map.size - first + 1);
		bool value = random_below(2);

		gch_bits_fill(map.words, first, count, value);
		memset(map.model + first, value, count);
		ASSERT_TRUE(matches(&map));

		randomize(&other, map.size);
		gch_bits_keep(map.words, other.words, map.size, value);
		for (unsigned long bit = 0; bit < map.size; bit++)
			map.model[bit] &= other.model[bit] == value;
		ASSERT_TRUE(matches(&map));

		gch_bits_copy(map.words, other.words, map.size);
		memcpy(map.model, other.model, map.size);
		ASSERT_TRUE(matches(&map));
	}
}

TEST_HARNESS_MAIN
