/* SPDX-License-Identifier: MIT */
#ifndef CLI_TEXT_H
#define CLI_TEXT_H

#include <stddef.h>
#include <stdint.h>

/* Room for the plain form of a string that fits in @size bytes. */
#define PLAIN_SIZE(size) (4 * (size))

/* Copies printable UTF-8, and writes any other byte as \xNN. Cuts what does not fit. */
void make_plain(char *plain, size_t size, const char *raw);

/* These take plain text, and write to standard output. */
void print_json_string(const char *plain);
void print_xml_text(const char *plain);

/* Returned by value, so that one printf() can take several. */
struct figure {
	char text[32];
};

/* Each gives "-" for NONE. */
struct figure format_count(uint64_t count);
struct figure format_bytes(uint64_t bytes);
struct figure format_ns(uint64_t ns);

#endif /* CLI_TEXT_H */
