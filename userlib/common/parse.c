// SPDX-License-Identifier: MIT
/*
 * Parsers for settings. They do without strtol() and strcasecmp(), which
 * accept signs and spaces, set errno and depend on the locale.
 */
#include <stddef.h>

#include <linux/gcheap.h>

#include "parse.h"

struct unit {
	const char *name;
	unsigned int shift;
};

static const struct unit no_units[] = { { "", 0 }, { NULL, 0 } };

static const struct unit size_units[] = {
	{ "", 0 },   { "b", 0 },    { "k", 10 }, { "kib", 10 }, { "m", 20 }, { "mib", 20 },
	{ "g", 30 }, { "gib", 30 }, { "t", 40 }, { "tib", 40 }, { NULL, 0 },
};

/* Whether @text is @word, which is all small letters, in either case. */
static bool is_word(const char *text, const char *word)
{
	for (; *word; text++, word++) {
		if (*text != *word && *text != *word - 'a' + 'A')
			return false;
	}
	return !*text;
}

static bool parse(const char *text, const struct unit *unit, int64_t max, int64_t *value)
{
	const char *end = text;
	int64_t number = 0;

	if (is_word(text, "off")) {
		*value = GCHEAP_VALUE_OFF;
		return true;
	}
	for (; *end >= '0' && *end <= '9'; end++) {
		if (__builtin_mul_overflow(number, 10, &number) ||
		    __builtin_add_overflow(number, *end - '0', &number))
			return false;
	}
	while (unit->name && !is_word(end, unit->name))
		unit++;
	if (end == text || !unit->name || number > max >> unit->shift)
		return false;
	*value = number << unit->shift;
	return true;
}

bool gch_parse_number(const char *text, int64_t *value)
{
	return parse(text, no_units, INT64_MAX, value);
}

bool gch_parse_percent(const char *text, int64_t *value)
{
	return parse(text, no_units, GCHEAP_PERCENT_MAX, value);
}

bool gch_parse_period(const char *text, int64_t *value)
{
	int64_t period;

	if (!parse(text, no_units, GCHEAP_PERIOD_MS_MAX, &period) || !period)
		return false;
	*value = period;
	return true;
}

bool gch_parse_size(const char *text, int64_t *value)
{
	return parse(text, size_units, INT64_MAX, value);
}
