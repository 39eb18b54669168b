// SPDX-License-Identifier: MIT
/*
 * Warnings, fatal errors and logs, through the program's handlers.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dropin.h"

#define MESSAGE_BYTES 256

static void print_warning(char *format, unsigned long argument)
{
	GC_err_printf(format, argument);
}

static void print_fatal(const char *message)
{
	if (message)
		gch_warn("%s", message);
}

lgc_abort_fn GC_on_abort = print_fatal;

static lgc_warn_fn warn_proc = print_warning;
static int log_fd = STDERR_FILENO;

LGC_ACCESSORS(warn_proc, warn_proc)
LGC_ACCESSORS(abort_func, GC_on_abort)

void GC_set_log_fd(int fd)
{
	WRITE_ONCE(log_fd, fd);
}

void GC_ignore_warn_proc(char *format, unsigned long argument)
{
}

/* @format takes one number. */
void lgc_warn(const char *format, unsigned long argument)
{
	GC_get_warn_proc()((char *)format, argument);
}

void lgc_fatal(const char *format, ...)
{
	char message[MESSAGE_BYTES];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	GC_on_abort(message);
	abort();
}

/* For a failure that libgc's interface has no way to report. */
void lgc_require(int err, const char *what)
{
	if (unlikely(err))
		lgc_fatal("libgc.so.1 cannot %s: %s", what, gch_error_text(err));
}

void GC_abort_on_oom(void)
{
	gch_warn("out of memory");
	GC_on_abort(NULL);
	exit(EXIT_FAILURE);
}

void GC_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vdprintf(STDOUT_FILENO, format, args);
	va_end(args);
}

void GC_err_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vdprintf(STDERR_FILENO, format, args);
	va_end(args);
}

void GC_log_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vdprintf(READ_ONCE(log_fd), format, args);
	va_end(args);
}
