// SPDX-License-Identifier: MIT
/*
 * Finding heaps, whichever engine serves them.
 */
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "../../common/parse.h"
#include "../memory.h"
#include "../message.h"
#include "heap.h"

/* The kernel's PROC_PID_INIT_INO. */
#define INITIAL_PID_NAMESPACE 0xeffffffc

pid_t parse_pid(const char *text)
{
	int64_t pid;

	if (!gch_parse_number(text, &pid) || pid < 1 || pid > INT_MAX)
		die_usage("'%s' is not a process ID", text);
	return pid;
}

bool in_pid_namespace(void)
{
	struct stat namespace;

	return !stat("/proc/self/ns/pid", &namespace) && namespace.st_ino != INITIAL_PID_NAMESPACE;
}

static pid_t *add_candidates(pid_t *pids, size_t *count, const struct heap_ops *ops)
{
	DIR *directory = opendir(ops->directory);
	struct dirent *entry;

	if (!directory && errno == ENOENT)
		return pids;
	if (!directory)
		die("cannot list %s: %m", ops->directory);
	while ((entry = readdir(directory))) {
		pid_t pid = atoi(entry->d_name);

		if (pid > 0) {
			pids = grow_array(pids, *count, sizeof(*pids));
			pids[(*count)++] = pid;
		}
	}
	closedir(directory);
	return pids;
}

static int lowest_first(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

pid_t *heap_candidates(size_t *count)
{
	size_t found = 0;
	pid_t *pids = add_candidates(NULL, &found, &sysfs_ops);

	pids = add_candidates(pids, &found, &board_ops);
	if (found)
		qsort(pids, found, sizeof(*pids), lowest_first);
	*count = 0;
	for (size_t i = 0; i < found; i++) {
		if (!*count || pids[i] != pids[*count - 1])
			pids[(*count)++] = pids[i];
	}
	return pids;
}

static int open_with(struct heap *heap, pid_t pid, const struct heap_ops *ops)
{
	*heap = (struct heap){ .ops = ops, .pid = pid };
	return ops->open(heap);
}

/* The module's word counts first, except where its ID would be another process's. */
int heap_open(struct heap *heap, pid_t pid)
{
	bool contained = in_pid_namespace();
	int first = open_with(heap, pid, contained ? &board_ops : &sysfs_ops), second;

	if (!heap_is_unknown(first))
		return first;
	second = open_with(heap, pid, contained ? &sysfs_ops : &board_ops);
	return heap_is_gone(second) ? first : second;
}

bool heap_is_gone(int err)
{
	return err == -ENOENT || err == -ENODEV || err == -ENXIO || err == -ESRCH;
}

bool heap_is_unknown(int err)
{
	return heap_is_gone(err) || err == -EPERM || err == -EBADMSG;
}

int heap_report(pid_t pid, int err)
{
	if (heap_is_gone(err))
		say("no heap belongs to process %d; see 'gcheap list'", pid);
	else if (err == -EACCES)
		say("process %d: permission denied; its heap belongs to another user", pid);
	else if (err == -EPERM)
		say("process %d: permission denied; it belongs to another user, or is not dumpable",
		    pid);
	else if (err == -EBADMSG)
		say("process %d: its board is spoilt, or needs a newer gcheap", pid);
	else if (err == -ETIMEDOUT)
		say("process %d does not answer; it may be stopped, or be blocking the collector's signal",
		    pid);
	else if (err == -ETIME)
		say("process %d has begun a cycle, but is stopped or is taking too long to end it",
		    pid);
	else if (err == -EBUSY)
		say("process %d has disabled collection, or has a thread that cannot be stopped",
		    pid);
	else if (err == -EINPROGRESS)
		say("process %d has callbacks, or collection off: the cycle will end when it next allocates",
		    pid);
	else if (err == -EAGAIN)
		say("process %d: its user has reached the module's max_user_kthreads, or a limit on threads",
		    pid);
	else
		say("process %d: %s", pid, strerror(-err));
	return EXIT_FAILURE;
}
