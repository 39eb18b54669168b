// SPDX-License-Identifier: GPL-2.0
/*
 * The parsers for sizes, percentages and numbers.
 */
#include <kselftest_harness.h>

#include "../../userlib/common/parse.c"

/* What a parser must leave in place when it refuses a text. */
#define REFUSED (-99)

struct example {
	const char *text;
	int64_t value;
};

static void check(struct __test_metadata *_metadata, bool (*parser)(const char *, int64_t *),
		  const struct example *example)
{
	for (; example->text; example++) {
		int64_t value = REFUSED;
		bool accepted = parser(example->text, &value);

		EXPECT_TRUE(value == example->value && accepted == (value != REFUSED))
		{
			TH_LOG("\"%s\" gave %d and %lld", example->text, accepted,
			       (long long)value);
		}
	}
}

TEST(what_all_have_in_common)
{
	static const struct example examples[] = { { "0", 0 },
						   { "010", 10 },
						   { "1000000", 1000000 },
						   { "off", GCHEAP_VALUE_OFF },
						   { "OFF", GCHEAP_VALUE_OFF },
						   { "", REFUSED },
						   { "of", REFUSED },
						   { "offf", REFUSED },
						   { "-1", REFUSED },
						   { "+1", REFUSED },
						   { " 1", REFUSED },
						   { "1 ", REFUSED },
						   { "1.5", REFUSED },
						   { "0x10", REFUSED },
						   { "9223372036854775808", REFUSED },
						   { "18446744073709551617", REFUSED },
						   {} };

	check(_metadata, gch_parse_number, examples);
	check(_metadata, gch_parse_percent, examples);
	check(_metadata, gch_parse_size, examples);
}

TEST(numbers)
{
	static const struct example examples[] = {
		{ "9223372036854775807", INT64_MAX },
		{ "1K", REFUSED },
		{ "5ms", REFUSED },
		{},
	};

	check(_metadata, gch_parse_number, examples);
}

TEST(percentages)
{
	static const struct example examples[] = {
		{ "1000001", REFUSED },
		{ "100%", REFUSED },
		{ "1K", REFUSED },
		{},
	};

	check(_metadata, gch_parse_percent, examples);
}

TEST(periods)
{
	static const struct example examples[] = {
		{ "1", 1 },
		{ "86400000", GCHEAP_PERIOD_MS_MAX },
		{ "off", GCHEAP_VALUE_OFF },
		{ "0", REFUSED },
		{ "86400001", REFUSED },
		{},
	};

	check(_metadata, gch_parse_period, examples);
}

TEST(sizes)
{
	static const struct example examples[] = {
		{ "7B", 7 },
		{ "3k", 3 << 10 },
		{ "3KiB", 3 << 10 },
		{ "512M", 512 << 20 },
		{ "512mib", 512 << 20 },
		{ "5G", 5LL << 30 },
		{ "5GIB", 5LL << 30 },
		{ "2t", 2LL << 40 },
		{ "8388607TiB", 8388607LL << 40 },
		{ "8388608TiB", REFUSED },
		{ "9223372036854775807B", INT64_MAX },
		{ "9007199254740992K", REFUSED },
		{ "MiB", REFUSED },
		{ "1MB", REFUSED },
		{ "1Mi", REFUSED },
		{ "1MiBs", REFUSED },
		{ "1 MiB", REFUSED },
		{},
	};

	check(_metadata, gch_parse_size, examples);
}

TEST_HARNESS_MAIN
