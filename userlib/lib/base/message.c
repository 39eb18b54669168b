// SPDX-License-Identifier: MIT
/*
 * Lines on standard error. They bypass stdio, whose lock the caller may hold,
 * and write(), which is a cancellation point.
 */
#include <stdarg.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../internal.h"

#define LINE_BYTES 512

/* Print one line, in one write if possible. The newline is added here. */
void gcl_print(const char *format, ...)
{
	int saved_errno = errno;
	char line[LINE_BYTES];
	size_t length, done = 0;
	va_list args;

	va_start(args, format);
	if (vsnprintf(line, sizeof(line), format, args) < 0)
		line[0] = '\0';
	va_end(args);
	length = strlen(line);
	line[length++] = '\n';

	while (done < length) {
		long written = syscall(SYS_write, STDERR_FILENO, line + done, length - done);

		if (written > 0)
			done += written;
		else if (!written || errno != EINTR)
			break;
	}
	errno = saved_errno;
}

/* Unlike strerror(), this loads no translations and uses no shared buffer. */
const char *gcl_error_text(int err)
{
	return strerrordesc_np(-err) ?: "Unknown error";
}
