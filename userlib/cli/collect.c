// SPDX-License-Identifier: MIT
/*
 * gcheap collect and gcheap release
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "heap/heap.h"

static int trigger(pid_t pid, bool release)
{
	struct heap heap;
	int err = heap_open(&heap, pid);

	if (err)
		return err;
	err = heap.ops->collect(&heap, release);
	heap.ops->close(&heap);
	return err;
}

/* Every heap that is the caller's to trigger, and that lasts long enough. */
static int trigger_all(bool release)
{
	int status = EXIT_SUCCESS;
	size_t count;
	pid_t *pids = heap_candidates(&count);

	for (size_t i = 0; i < count; i++) {
		int err = trigger(pids[i], release);

		if (err && err != -EACCES && !heap_is_unknown(err))
			status = heap_report(pids[i], err);
	}
	free(pids);
	return status;
}

static int trigger_each(char **args, bool release)
{
	int status = EXIT_SUCCESS;

	if (!strcmp(args[0], "all") && !args[1])
		return trigger_all(release);
	/* A bad argument stops the command before it has done anything. */
	for (char **arg = args; *arg; arg++)
		parse_pid(*arg);
	for (char **arg = args; *arg; arg++) {
		pid_t pid = parse_pid(*arg);
		int err = trigger(pid, release);

		if (err)
			status = heap_report(pid, err);
	}
	return status;
}

int command_collect(const struct options *options)
{
	return trigger_each(options->args, false);
}

int command_release(const struct options *options)
{
	return trigger_each(options->args, true);
}
