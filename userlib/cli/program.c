// SPDX-License-Identifier: MIT
/*
 * Finding and starting the user's program.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "memory.h"
#include "message.h"
#include "program.h"

static char *try_path(const char *path)
{
	struct stat status;

	if (stat(path, &status) || !S_ISREG(status.st_mode) || access(path, X_OK))
		return NULL;
	return realpath(path, NULL);
}

char *program_find(const char *name)
{
	const char *list = getenv("PATH") ?: "/bin:/usr/bin";

	if (strchr(name, '/'))
		return try_path(name);
	for (;;) {
		int length = strcspn(list, ":");
		char *path = new_string("%.*s%s%s", length, list, length ? "/" : "", name);
		char *found = try_path(path);

		free(path);
		if (found || !list[length])
			return found;
		list += length + 1;
	}
}

void program_exec(char **args)
{
	int err;

	execvp(args[0], args);
	err = errno;
	say("cannot run %s: %s", args[0], strerror(err));
	_exit(err == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}
