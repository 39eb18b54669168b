/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Core dumps.
 */
#ifndef SELFTESTS_DUMP_H
#define SELFTESTS_DUMP_H

#include "system.h"

#define DUMPS_FORBIDDEN "this machine does not let a process dump into its own folder"
#define DUMP_FILE "core"

/* Moves the process to a new folder, and lifts its limit. False if there would be no dump. */
bool dump_prepare(void);
/* Waits for a child that aborts, and leaves its dump in DUMP_FILE. */
void dump_wait(pid_t child);
/* The byte that the dump has for an address, or -1. */
int dump_read(const void *address);
/* Removes the file and the folder. */
void dump_finish(void);

#endif /* SELFTESTS_DUMP_H */
