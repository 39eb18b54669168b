// SPDX-License-Identifier: MIT
/*
 * Reporting errors.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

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
