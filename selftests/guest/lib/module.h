/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the module holds, as seen from outside it.
 */
#ifndef SELFTESTS_MODULE_H
#define SELFTESTS_MODULE_H

#include <sys/types.h>

/* Every heap that is not yet freed holds at least one. */
int module_references(void);
/* Counts the kernel threads of all heaps, and stores the IDs of the first @capacity. */
int module_threads(pid_t *ids, int capacity);

#endif /* SELFTESTS_MODULE_H */
