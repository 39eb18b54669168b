// SPDX-License-Identifier: MIT
/*
 * Text for output. A process chooses its own name, so names are made plain as
 * they are read; after that, JSON and XML have only their own syntax to escape.
 */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "cli.h"
#include "text.h"

/* Controls, marks that reorder or break a line, and what is not a character. */
static const struct {
	uint32_t first, last;
} unprintable[] = {
	{ 0, 0x1f },	    { 0x7f, 0x9f },	{ 0x61c, 0x61c },
	{ 0x200b, 0x200f }, { 0x2028, 0x202e }, { 0x2060, 0x206f },
	{ 0xd800, 0xdfff }, { 0xfeff, 0xfeff }, { 0xfffe, 0xffff },
};

/* The length of the printable character at @text, or 0. */
static size_t printable_length(const unsigned char *text)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length = *text < 0x80 ? 1 : *text < 0xe0 ? 2 : *text < 0xf0 ? 3 : 4;
	uint32_t code = length == 1 ? *text : *text & (0x7fU >> length);

	if ((*text & 0xc0) == 0x80 || *text >= 0xf8)
		return 0;
	for (size_t i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	for (size_t i = 0; i < ARRAY_SIZE(unprintable); i++) {
		if (code >= unprintable[i].first && code <= unprintable[i].last)
			return 0;
	}
	return code >= least[length] && code <= 0x10ffff ? length : 0;
}

void make_plain(char *plain, size_t size, const char *raw)
{
	const char *end = plain + size;

	while (*raw && end - plain > 4) {
		size_t length = printable_length((const unsigned char *)raw);

		if (length)
			plain = mempcpy(plain, raw, length);
		else
			plain += sprintf(plain, "\\x%02x", (unsigned char)*raw);
		raw += length ?: 1;
	}
	*plain = '\0';
}

void print_json_string(const char *plain)
{
	putchar('"');
	for (; *plain; plain++) {
		if (*plain == '"' || *plain == '\\')
			putchar('\\');
		putchar(*plain);
	}
	putchar('"');
}

void print_xml_text(const char *plain)
{
	for (; *plain; plain++) {
		if (strchr("<>&\"'", *plain))
			printf("&#%d;", *plain);
		else
			putchar(*plain);
	}
}

struct figure format_count(uint64_t count)
{
	struct figure figure = { "-" };

	if (count != NONE)
		snprintf(figure.text, sizeof(figure.text), "%" PRIu64, count);
	return figure;
}

/* About three digits, in the first of @units that allows it. */
static struct figure format_scaled(uint64_t amount, int step, const char *const *units)
{
	struct figure figure = { "-" };
	double value = amount;
	int decimals = 0;

	if (amount == NONE)
		return figure;
	while (value >= 999.5 && units[1]) {
		value /= step;
		units++;
		decimals = value < 9.995 ? 2 : value < 99.95;
	}
	snprintf(figure.text, sizeof(figure.text), "%.*f%s", decimals, value, *units);
	return figure;
}

struct figure format_bytes(uint64_t bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", NULL };

	return format_scaled(bytes, 1024, units);
}

struct figure format_ns(uint64_t ns)
{
	static const char *const units[] = { "ns", "us", "ms", "s", NULL };

	return format_scaled(ns, 1000, units);
}
