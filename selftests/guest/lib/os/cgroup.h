/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A control group for one case. Only root in a guest may make one. Keep it in a fixture
 * with FIXTURE_TEARDOWN_PARENT(), so that it is removed after the case has left it.
 */
#ifndef SELFTESTS_CGROUP_H
#define SELFTESTS_CGROUP_H

#include <stdbool.h>
#include <stdint.h>

#define CGROUP_NEEDS_ROOT "only root in a guest may make a cgroup"

struct cgroup {
	char path[64];
};

/* Makes a group and moves the calling process into it. False if that is forbidden. */
bool cgroup_enter_new(struct cgroup *group);
struct cgroup cgroup_add_child(const struct cgroup *group);
/* Removes its children too, each when it is empty. Does nothing if none was made. */
void cgroup_remove(const struct cgroup *group);

/* Returns 0, or -1 with errno set. */
int cgroup_write(const struct cgroup *group, const char *file, const char *format, ...)
	__attribute__((__format__(__printf__, 3, 4)));
/* The number in a file; with a @key, the one that follows it. */
uint64_t cgroup_read(const struct cgroup *group, const char *file, const char *key);

#endif /* SELFTESTS_CGROUP_H */
