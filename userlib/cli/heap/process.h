/* SPDX-License-Identifier: MIT */
#ifndef CLI_PROCESS_H
#define CLI_PROCESS_H

#include <stdbool.h>
#include <sys/types.h>

/*
 * A process is a descriptor of its directory in /proc, which never comes to mean another.
 * Each int is a descriptor or 0, or else a negative error number.
 */
int process_open(pid_t pid);
int process_open_parent(int process);
/* The directory of a thread that has not exited. -EPERM: the process is not ours to see. */
int process_open_thread(int process);
/* By a signal, or by a debugger. */
bool process_is_stopped(int process);
/* As sigqueue(), but fails with -EINVAL unless the process has a handler for @signal. */
int process_signal(int process, unsigned int signal, int value);

#endif /* CLI_PROCESS_H */
