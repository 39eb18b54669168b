// SPDX-License-Identifier: MIT
/*
 * Output. It bypasses stdio, whose lock the caller may hold, and write(), which is
 * a cancellation point. It allocates nothing, so other threads may be stopped.
 */
#include <stdarg.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base.h"

#define LINE_BYTES 512

/* Write all of @text, in one piece if possible. May change errno. */
void gcl_write(int fd, const char *text, size_t length)
{
	size_t done = 0;

	while (done < length) {
		long written = syscall(SYS_write, fd, text + done, length - done);

		if (written > 0)
			done += written;
		else if (!written || errno != EINTR)
			break;
	}
}

/* Print one line on standard error. The newline is added here. */
void gcl_print(const char *format, ...)
{
	int saved_errno = errno;
	char line[LINE_BYTES];
	size_t length;
	va_list args;

	va_start(args, format);
	if (vsnprintf(line, sizeof(line), format, args) < 0)
		line[0] = '\0';
	va_end(args);
	length = strlen(line);
	line[length++] = '\n';
	gcl_write(STDERR_FILENO, line, length);
	errno = saved_errno;
}

/* Unlike strerror(), this loads no translations and uses no shared buffer. */
const char *gcl_error_text(int err)
{
	return strerrordesc_np(-err) ?: "Unknown error";
}
