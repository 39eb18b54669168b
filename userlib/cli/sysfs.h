/* SPDX-License-Identifier: MIT */
#ifndef CLI_SYSFS_H
#define CLI_SYSFS_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#define SYSFS "/sys/class/misc/gcheap"

/* Dies, as a usage error, unless @text is a process ID. */
pid_t parse_pid(const char *text);

/* The directory of the defaults. Dies if the module is not loaded. */
int sysfs_defaults(void);
/* Opens a heap's directory, which stays that heap's; or returns a negative error number. */
int sysfs_open_heap(pid_t pid);
/* The processes that have a heap, in order. The caller frees the array. */
pid_t *sysfs_list(size_t *count);

bool heap_is_gone(int err);
/* Says why a heap's directory or file could not be used. Returns the exit status. */
int heap_report(pid_t pid, int err);

#endif /* CLI_SYSFS_H */
