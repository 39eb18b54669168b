// SPDX-License-Identifier: MIT
/*
 * Reporting errors, and the calls whose failure ends the command.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "message.h"
#include "text.h"

#define MESSAGE_SIZE 2048

static void vsay(const char *format, va_list args)
{
	char raw[MESSAGE_SIZE], plain[PLAIN_SIZE(MESSAGE_SIZE)];

	vsnprintf(raw, sizeof(raw), format, args);
	make_plain(plain, sizeof(plain), raw);
	fprintf(stderr, "gcheap: %s\n", plain);
}

void say(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsay(format, args);
	va_end(args);
}

void die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsay(format, args);
	va_end(args);
	exit(EXIT_FAILURE);
}

void die_usage(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsay(format, args);
	va_end(args);
	fputs("Try 'gcheap --help'.\n", stderr);
	exit(EXIT_USAGE);
}

char *new_string(const char *format, ...)
{
	va_list args;
	char *string;

	va_start(args, format);
	if (vasprintf(&string, format, args) < 0)
		die("out of memory");
	va_end(args);
	return string;
}

void *grow_array(void *array, size_t count, size_t size)
{
	/* It is full when the count is a power of two. */
	if (count & (count - 1))
		return array;
	array = reallocarray(array, count ? 2 * count : 1, size);
	if (!array)
		die("out of memory");
	return array;
}

void output_open(const char *path)
{
	if (path && strcmp(path, "-") && !freopen(path, "w", stdout))
		die("cannot write %s: %m", path);
}

void output_flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %m");
}
