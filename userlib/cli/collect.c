// SPDX-License-Identifier: MIT
/*
 * gcheap collect and gcheap release
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli.h"
#include "file.h"
#include "sysfs.h"

static int trigger(pid_t pid, const char *action)
{
	int directory = sysfs_open_heap(pid), err;

	if (directory < 0)
		return directory;
	err = file_write(directory, "trigger", action);
	close(directory);
	return err;
}

/* Every heap that is the caller's to trigger, and that lasts long enough. */
static int trigger_all(const char *action)
{
	int status = EXIT_SUCCESS;
	size_t count;
	pid_t *pids = sysfs_list(&count);

	for (size_t i = 0; i < count; i++) {
		int err = trigger(pids[i], action);

		if (err && err != -EACCES && !heap_is_gone(err))
			status = heap_report(pids[i], err);
	}
	free(pids);
	return status;
}

static int trigger_each(char **args, const char *action)
{
	int status = EXIT_SUCCESS;

	if (!strcmp(args[0], "all") && !args[1])
		return trigger_all(action);
	/* A bad argument stops the command before it has done anything. */
	for (char **arg = args; *arg; arg++)
		parse_pid(*arg);
	for (char **arg = args; *arg; arg++) {
		pid_t pid = parse_pid(*arg);
		int err = trigger(pid, action);

		if (err)
			status = heap_report(pid, err);
	}
	return status;
}

int command_collect(const struct options *options)
{
	return trigger_each(options->args, "collect");
}

int command_release(const struct options *options)
{
	return trigger_each(options->args, "release");
}
