/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A child process with a heap, which a test talks to and watches from outside.
 */
#ifndef SELFTESTS_PEER_H
#define SELFTESTS_PEER_H

#include <stdint.h>

#include "system.h"

/* Each side has its own end of @socket. */
struct peer {
	pid_t pid;
	int socket;
};

/* As start_child(). The child is killed if the caller dies. */
struct peer peer_start(int (*function)(int socket, void *argument), void *argument);

void tell(int socket);
/* Waits for a tell(). False if the other side has gone. */
bool hear(int socket);
void send_descriptor(int socket, int fd);
int receive_descriptor(int socket);

/* The path of a file in the sysfs directory of a process's heap, until the next call. */
const char *peer_file(pid_t owner, const char *name);
uint64_t peer_number(pid_t owner, const char *name);

/* Counts the kernel threads of a process's heap that are in the directory @cgroup. */
unsigned int peer_kthreads(pid_t owner, const char *cgroup);
/* Whether a heap's sysfs directory and kernel threads have all gone. */
bool peer_heap_is_gone(pid_t owner);

/* Memory that nobody in the guest is using. */
size_t spare_bytes(void);

/* Gives up root for this user, and the group of the same number. */
void become_user(uid_t uid);

#endif /* SELFTESTS_PEER_H */
