/* SPDX-License-Identifier: MIT */
/*
 * The process engine: the collector's core, and a port of it to a process. It takes the
 * requests of <linux/gcheap.h>, as the device does. Calls return 0 or a negative error
 * number, and may change errno.
 */
#ifndef GCE_ENGINE_H
#define GCE_ENGINE_H

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

/* Before it starts. */
const char *gce_needed_by_tool(bool *strictly);
void *gce_place_for_heap(void);
void gce_choose_signal(int signal);
int gce_chosen_signal(void);
void gce_fork_watch(const bool *flag);

int gce_start(void **base, size_t *size, int protection, const char *reason);
int gce_request(unsigned long number, void *argument);
void gce_note_service(unsigned long thread);

void gce_fork_prepare(void);
void gce_fork_parent(void);
int gce_fork_child(bool announced, bool of_fork);

#pragma GCC visibility pop

#endif /* GCE_ENGINE_H */
