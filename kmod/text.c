// SPDX-License-Identifier: GPL-2.0
/*
 * Settings as sysfs reads and writes them.
 */
#include <linux/ctype.h>
#include <linux/sysfs.h>

#include "text.h"

static const char *const mode_names[] = { "background", "stop-mark", "stop-all" };
static const char *const marking_names[] = { "stopped", "barrier", "dirty" };

static bool is_size(u32 key)
{
	return key == GCHEAP_SET_SOFT_LIMIT || key == GCHEAP_SET_HARD_LIMIT ||
	       key == GCHEAP_SET_MIN_HEAP;
}

static bool is_word(const char *text, const char *word)
{
	size_t length = strlen(word);

	return !strncasecmp(text, word, length) && sysfs_streq(text + length, "");
}

/* The power of two that a unit such as "M" or "MiB" stands for, or -1. */
static int parse_unit(const char *text)
{
	static const char letters[] = "kmgt";
	const char *letter = *text ? strchr(letters, tolower(*text)) : NULL;

	if (is_word(text, "") || is_word(text, "b"))
		return 0;
	if (letter && (is_word(text + 1, "") || is_word(text + 1, "ib")))
		return 10 * (letter - letters + 1);
	return -1;
}

int gch_text_parse_setting(u32 key, const char *text, s64 *value)
{
	size_t digits = strspn(text, "0123456789");
	char number[24];
	int shift;

	if (is_word(text, "off") || is_word(text, "default")) {
		*value = is_word(text, "off") ? GCHEAP_VALUE_OFF : GCHEAP_VALUE_DEFAULT;
		return 0;
	}
	if (key == GCHEAP_SET_MODE) {
		*value = sysfs_match_string(mode_names, text);
		return *value < 0 ? -EINVAL : 0;
	}

	if (digits >= sizeof(number))
		return -EINVAL;
	strscpy(number, text, digits + 1);
	shift = is_size(key) ? parse_unit(text + digits) : is_word(text + digits, "") - 1;
	if (shift < 0 || kstrtos64(number, 10, value) || *value > S64_MAX >> shift)
		return -EINVAL;
	*value <<= shift;
	return 0;
}

ssize_t gch_text_show_setting(char *buffer, u32 key, s64 value)
{
	if (value == GCHEAP_VALUE_OFF)
		return sysfs_emit(buffer, "off\n");
	if (key == GCHEAP_SET_MODE)
		return sysfs_emit(buffer, "%s\n", mode_names[value]);
	return sysfs_emit(buffer, "%lld\n", value);
}

ssize_t gch_text_show_marking(char *buffer, u32 marking)
{
	return sysfs_emit(buffer, "%s\n", marking_names[marking]);
}
