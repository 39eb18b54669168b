// SPDX-License-Identifier: GPL-2.0
#include <ftw.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cgroup.h"
#include "system.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

bool cgroup_enter_new(struct cgroup *group)
{
	if (!in_guest() || access(CGROUP_ROOT, W_OK))
		return false;
	snprintf(group->path, sizeof(group->path), CGROUP_ROOT "/gcheap-test-%d", getpid());
	REQUIRE(!mkdir(group->path, 0755));
	REQUIRE(!cgroup_write(group, "cgroup.procs", "%d", getpid()));
	return true;
}

struct cgroup cgroup_add_child(const struct cgroup *group)
{
	struct cgroup child;

	snprintf(child.path, sizeof(child.path), "%.56s/XXXXXX", group->path);
	REQUIRE(mkdtemp(child.path));
	return child;
}

static int remove_directory(const char *path, const struct stat *status, int type, struct FTW *at)
{
	return type == FTW_DP && !WAIT_FOR(!rmdir(path));
}

void cgroup_remove(const struct cgroup *group)
{
	if (*group->path)
		REQUIRE(!nftw(group->path, remove_directory, 2, FTW_DEPTH));
}

int cgroup_write(const struct cgroup *group, const char *file, const char *format, ...)
{
	char path[PATH_MAX], text[64];
	va_list arguments;

	snprintf(path, sizeof(path), "%s/%s", group->path, file);
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	return write_text(path, text);
}

uint64_t cgroup_read(const struct cgroup *group, const char *file, const char *key)
{
	char path[PATH_MAX], text[4096], prefix[64] = "\n";
	const char *found;

	snprintf(path, sizeof(path), "%s/%s", group->path, file);
	text[0] = '\n';
	REQUIRE(!read_text(path, text + 1, sizeof(text) - 1));
	if (key)
		snprintf(prefix, sizeof(prefix), "\n%s ", key);
	found = strstr(text, prefix);
	REQUIRE(found);
	return strtoull(found + strlen(prefix), NULL, 10);
}
