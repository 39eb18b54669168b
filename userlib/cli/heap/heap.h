/* SPDX-License-Identifier: MIT */
#ifndef CLI_HEAP_H
#define CLI_HEAP_H

#include "access.h"

/* Dies, as a usage error, unless @text is a process ID. */
pid_t parse_pid(const char *text);
/* Whether our process IDs differ from those that the module's heaps go by. */
bool in_pid_namespace(void);

/* The processes that may have a heap, in order. The caller frees the array. */
pid_t *heap_candidates(size_t *count);
/* Returns 0 or a negative error number. */
int heap_open(struct heap *heap, pid_t pid);

bool heap_is_gone(int err);
/* It is gone, or there is no telling whether the process has one. */
bool heap_is_unknown(int err);
/* Says why a heap could not be used. Returns the exit status. */
int heap_report(pid_t pid, int err);

#endif /* CLI_HEAP_H */
