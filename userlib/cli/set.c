// SPDX-License-Identifier: MIT
/*
 * gcheap set. Every assignment is checked before the first is made.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <linux/gcheap.h>

#include "cli.h"
#include "heap/heap.h"
#include "heap/sysfs.h"
#include "message.h"

static const struct setting *find_setting(const char *assignment)
{
	int length = strcspn(assignment, "=");

	if (!assignment[length])
		die_usage("expected NAME=VALUE, not '%s'", assignment);
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		if (settings[i].key != KEY_MARKING &&
		    !strncmp(settings[i].name, assignment, length) && !settings[i].name[length])
			return &settings[i];
	}
	die_usage("unknown setting '%.*s'; see 'gcheap set --help'", length, assignment);
}

static int64_t parse_value(const char *assignment, pid_t pid)
{
	const struct setting *setting = find_setting(assignment);
	const char *text = strchr(assignment, '=') + 1;
	int64_t value;

	if (!pid && setting >= settings + NR_DEFAULTS)
		die_usage("%s can be set only for a process", setting->name);
	if (!setting_parse(setting, text, &value) || (!pid && value == GCHEAP_VALUE_DEFAULT))
		die_usage("bad %s '%s': expected %s", setting->name, text, setting->form);
	return value;
}

int command_set(const struct options *options)
{
	pid_t pid = strcmp(options->args[0], "default") ? parse_pid(options->args[0]) : 0;
	struct heap heap;
	int err = 0;

	for (char **arg = options->args + 1; *arg; arg++)
		parse_value(*arg, pid);
	if (pid)
		err = heap_open(&heap, pid);
	else
		sysfs_open_defaults(&heap);
	if (err)
		return heap_report(pid, err);

	for (char **arg = options->args + 1; *arg; arg++) {
		err = heap.ops->set(&heap, find_setting(*arg), parse_value(*arg, pid));
		if (err && pid && err != -EINVAL)
			return heap_report(pid, err);
		if (err == -EACCES)
			die("only root can change the defaults");
		if (err)
			die("cannot set %s: %s", *arg, strerror(-err));
	}
	heap.ops->close(&heap);
	return EXIT_SUCCESS;
}
