// SPDX-License-Identifier: MIT
/*
 * Finding the drop-in libgc: beside the command, as in a build or a moved
 * installation, or else where it was meant to be installed.
 */
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

#include "dropin.h"
#include "memory.h"

static char *try_directory(const char *start, const char *rest)
{
	char *path = new_string("%s%s/" DROPIN_NAME, start, rest);
	char *directory = access(path, R_OK) ? NULL : realpath(dirname(path), NULL);

	free(path);
	return directory;
}

char *dropin_directory(void)
{
	char *self = realpath("/proc/self/exe", NULL);
	char *directory = self ? try_directory(dirname(self), "/../lib/gcheap") : NULL;

	free(self);
	return directory ?: try_directory(DROPIN_INSTALLED, "");
}
