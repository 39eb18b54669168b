// SPDX-License-Identifier: MIT
/*
 * The module's files; see docs/abi/sysfs-class-misc-gcheap.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../common/parse.h"
#include "memory.h"
#include "message.h"
#include "sysfs.h"

pid_t parse_pid(const char *text)
{
	int64_t pid;

	if (!gch_parse_number(text, &pid) || pid < 1 || pid > INT_MAX)
		die_usage("'%s' is not a process ID", text);
	return pid;
}

int sysfs_defaults(void)
{
	static int directory = -1;

	if (directory < 0)
		directory = open(SYSFS, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (directory < 0 && errno == ENOENT)
		die("the module is not loaded; see 'gcheap doctor'");
	if (directory < 0)
		die("cannot open " SYSFS ": %m");
	return directory;
}

int sysfs_open_heap(pid_t pid)
{
	char *path = new_string("heaps/%d", pid);
	int directory = openat(sysfs_defaults(), path, O_PATH | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		directory = -errno;
	free(path);
	return directory;
}

static int is_heap(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

pid_t *sysfs_list(size_t *count)
{
	struct dirent **entries;
	int found = scandirat(sysfs_defaults(), "heaps", &entries, is_heap, versionsort);
	pid_t *pids = NULL;

	if (found < 0)
		die("cannot list " SYSFS "/heaps: %m");
	for (int i = 0; i < found; i++) {
		pids = grow_array(pids, i, sizeof(*pids));
		pids[i] = atoi(entries[i]->d_name);
		free(entries[i]);
	}
	free(entries);
	*count = found;
	return pids;
}

bool heap_is_gone(int err)
{
	return err == -ENOENT || err == -ENODEV || err == -ENXIO;
}

int heap_report(pid_t pid, int err)
{
	if (heap_is_gone(err))
		say("no heap belongs to process %d; see 'gcheap list'", pid);
	else if (err == -EACCES)
		say("process %d: permission denied; its heap belongs to another user", pid);
	else if (err == -EBUSY)
		say("process %d has disabled collection", pid);
	else if (err == -EINPROGRESS)
		say("process %d has callbacks, or collection off: the cycle will end when it next allocates",
		    pid);
	else if (err == -EAGAIN)
		say("process %d: its user has reached the module's max_user_kthreads", pid);
	else
		say("process %d: %s", pid, strerror(-err));
	return EXIT_FAILURE;
}
