// SPDX-License-Identifier: MIT
/*
 * Warnings, fatal errors and logs, through the program's handlers.
 */
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base.h"

#define MESSAGE_BYTES 256
/* The most that one call prints; libgc allows 1024. */
#define LINE_BYTES 2048

static void print_warning(char *format, unsigned long argument)
{
	GC_err_printf(format, argument);
}

static void print_fatal(const char *message)
{
	if (message)
		gcl_warn("%s", message);
}

lgc_abort_fn GC_on_abort = print_fatal;

static lgc_warn_fn warn_proc = print_warning;
static int out_fd = STDOUT_FILENO, err_fd = STDERR_FILENO, log_fd = STDERR_FILENO;

LGC_ACCESSORS(warn_proc, warn_proc)
LGC_ACCESSORS(abort_func, GC_on_abort)

void GC_set_log_fd(int fd)
{
	WRITE_ONCE(log_fd, fd);
}

/* While starting up: append the log to a file, and unless @only_log all else too. */
int lgc_log_to_file(const char *path, bool only_log)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);

	if (fd < 0)
		return -errno;
	GC_set_log_fd(fd);
	if (!only_log) {
		WRITE_ONCE(out_fd, fd);
		WRITE_ONCE(err_fd, fd);
	}
	return 0;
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
		lgc_fatal("libgc.so.1 cannot %s: %s", what, gcl_error_text(err));
}

void GC_abort_on_oom(void)
{
	gcl_warn("out of memory");
	GC_on_abort(NULL);
	exit(EXIT_FAILURE);
}

/* Callbacks print while other threads are stopped, so this must not allocate. */
static __attribute__((__format__(__printf__, 2, 0))) void print(int fd, const char *format,
								va_list args)
{
	char text[LINE_BYTES + 1];
	int saved_errno = errno;
	int length = vsnprintf(text, sizeof(text), format, args);

	if (length > 0)
		gcl_write(fd, text, length < LINE_BYTES ? length : LINE_BYTES);
	errno = saved_errno;
}

void GC_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print(READ_ONCE(out_fd), format, args);
	va_end(args);
}

void GC_err_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print(READ_ONCE(err_fd), format, args);
	va_end(args);
}

void GC_log_printf(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print(READ_ONCE(log_fd), format, args);
	va_end(args);
}
