/* SPDX-License-Identifier: MIT */
/*
 * Settings as people write them, for the libraries and the command.
 */
#ifndef GCH_PARSE_H
#define GCH_PARSE_H

#include <stdbool.h>
#include <stdint.h>

/* What to say was expected. */
#define GCH_PERCENT_FORM "0 to 1000000, or off"
#define GCH_PERIOD_FORM "1 to 86400000, or off"
#define GCH_SIZE_FORM "a size such as 512M, or off"

#pragma GCC visibility push(hidden)

/*
 * Each accepts "off", as GCHEAP_VALUE_OFF, and letters in either case. Given
 * anything else, or too large a number, it returns false and leaves @value.
 */

/* A decimal number. */
bool gch_parse_number(const char *text, int64_t *value);
/* A decimal number up to a million. */
bool gch_parse_percent(const char *text, int64_t *value);
/* Milliseconds, from one to a day. */
bool gch_parse_period(const char *text, int64_t *value);
/* A decimal number, then perhaps B, K, KiB, M, MiB, G, GiB, T or TiB. */
bool gch_parse_size(const char *text, int64_t *value);

#pragma GCC visibility pop

#endif /* GCH_PARSE_H */
