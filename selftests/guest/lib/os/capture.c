// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>

#include "capture.h"
#include "system.h"

static int file, saved;

void begin_capture(void)
{
	file = memfd_create("stderr", 0);
	saved = dup(STDERR_FILENO);
	REQUIRE(file >= 0 && saved >= 0);
	REQUIRE(dup2(file, STDERR_FILENO) >= 0);
}

char *end_capture(void)
{
	static char text[4096];
	ssize_t length;

	REQUIRE(dup2(saved, STDERR_FILENO) >= 0);
	length = pread(file, text, sizeof(text) - 1, 0);
	REQUIRE(length >= 0);
	text[length] = '\0';
	close(saved);
	close(file);
	return text;
}
