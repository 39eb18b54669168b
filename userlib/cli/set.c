// SPDX-License-Identifier: MIT
/*
 * gcheap set. Every assignment is checked before the first is made.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <linux/gcheap.h>

#include "../common/parse.h"
#include "cli.h"
#include "file.h"
#include "message.h"
#include "sysfs.h"

static bool parse_floor(const char *text, int64_t *value)
{
	return gch_parse_size(text, value) && (uint64_t)*value <= GCHEAP_SIZE_MAX;
}

static bool parse_mode(const char *text, int64_t *value)
{
	static const char *const modes[] = { "background", "stop-mark", "stop-all" };

	for (*value = 0; *value < (int64_t)ARRAY_SIZE(modes); ++*value) {
		if (!strcmp(text, modes[*value]))
			return true;
	}
	return false;
}

static const struct setting {
	const char *name;
	bool has_default;
	bool (*parse)(const char *text, int64_t *value);
	const char *form;
} settings[] = {
	{ "gcpercent", true, gch_parse_percent, GCH_PERCENT_FORM },
	{ "soft_limit", true, gch_parse_size, GCH_SIZE_FORM },
	{ "hard_limit", true, gch_parse_size, GCH_SIZE_FORM },
	{ "period_ms", true, gch_parse_period, GCH_PERIOD_FORM },
	{ "min_heap", false, parse_floor, "a size such as 512M, up to 1T" },
	{ "mode", false, parse_mode, "background, stop-mark or stop-all" },
};

static const struct setting *find_setting(const char *assignment)
{
	int length = strcspn(assignment, "=");

	if (!assignment[length])
		die_usage("expected NAME=VALUE, not '%s'", assignment);
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		if (!strncmp(settings[i].name, assignment, length) && !settings[i].name[length])
			return &settings[i];
	}
	die_usage("unknown setting '%.*s'; see 'gcheap set --help'", length, assignment);
}

static void check(const char *assignment, pid_t pid)
{
	const struct setting *setting = find_setting(assignment);
	const char *text = strchr(assignment, '=') + 1;
	int64_t value;

	if (!pid && !setting->has_default)
		die_usage("%s can be set only for a process", setting->name);
	if (!setting->parse(text, &value) && !(pid && !strcasecmp(text, "default")))
		die_usage("bad %s '%s': expected %s", setting->name, text, setting->form);
}

int command_set(const struct options *options)
{
	pid_t pid = strcmp(options->args[0], "default") ? parse_pid(options->args[0]) : 0;
	int directory;

	for (char **arg = options->args + 1; *arg; arg++)
		check(*arg, pid);
	directory = pid ? sysfs_open_heap(pid) : sysfs_defaults();
	if (directory < 0)
		return heap_report(pid, directory);

	for (char **arg = options->args + 1; *arg; arg++) {
		int err = file_write(directory, find_setting(*arg)->name, strchr(*arg, '=') + 1);

		if (err && pid && err != -EINVAL)
			return heap_report(pid, err);
		if (err == -EACCES)
			die("only root can change the defaults");
		if (err)
			die("cannot set %s: %s", *arg, strerror(-err));
	}
	return EXIT_SUCCESS;
}
