/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the module holds, as seen from outside it.
 */
#ifndef SELFTESTS_MODULE_H
#define SELFTESTS_MODULE_H

#include <stdbool.h>
#include <sys/types.h>

#define MAX_KTHREADS "/sys/module/gcheap/parameters/max_user_kthreads"

#define ANY_OWNER 0
#define MAX_THREAD_IDS 64

/* Every heap that is not yet freed holds at least one. */
int module_references(void);
/* Whether a task is a kernel thread of a process's heap. */
bool works_for(pid_t id, pid_t owner);
/* Counts those threads. @ids is NULL, or has room for MAX_THREAD_IDS of them. */
int module_threads(pid_t owner, pid_t *ids);
/* The one that drives its cycles, which must have started. */
pid_t coordinator_of(pid_t owner);

#endif /* SELFTESTS_MODULE_H */
