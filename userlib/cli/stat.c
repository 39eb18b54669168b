// SPDX-License-Identifier: MIT
/*
 * gcheap stat
 */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "file.h"
#include "message.h"
#include "sample.h"
#include "sysfs.h"

#define LINE "%-16s%s\n"
/* The settings that the system has too; they come first. */
#define NR_DEFAULTS 5

static const struct {
	const char *name;
	bool is_size;
} settings[] = {
	{ "gcpercent", false }, { "soft_limit", true }, { "hard_limit", true },
	{ "period_ms", false }, { "marking", false },	{ "min_heap", true },
	{ "mode", false },
};

static int read_settings(int directory, struct figure *values, size_t count)
{
	int err = 0;

	for (size_t i = 0; i < count && !err; i++)
		err = file_read(directory, settings[i].name, values[i].text,
				sizeof(values[i].text));
	return err;
}

static void print_settings_json(const struct figure *values, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		printf("%s\"%s\":", i ? "," : "", settings[i].name);
		if (isdigit(values[i].text[0]))
			fputs(values[i].text, stdout);
		else
			print_json_string(values[i].text);
	}
}

static void print_settings(const struct figure *values, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct figure value = values[i];

		if (settings[i].is_size && isdigit(value.text[0]))
			value = format_bytes(strtoull(value.text, NULL, 10));
		printf(LINE, settings[i].name, value.text);
	}
}

/* A name ends with its unit, which the figure shows instead. */
static void print_statistic(const char *name, uint64_t value)
{
	const char *unit = strrchr(name, '_') ?: name + strlen(name);
	struct figure figure = format_count(value);

	if (!strcmp(unit, "_bytes"))
		figure = format_bytes(value);
	else if (!strcmp(unit, "_ns"))
		figure = format_ns(value);
	printf("%-16.*s%s\n", (int)(unit - name), name, figure.text);
}

static int stat_defaults(bool json)
{
	struct figure values[NR_DEFAULTS];
	int err = read_settings(sysfs_defaults(), values, NR_DEFAULTS);

	if (err)
		die("cannot read the defaults: %s", strerror(-err));
	if (json) {
		putchar('{');
		print_settings_json(values, NR_DEFAULTS);
		puts("}");
	} else {
		print_settings(values, NR_DEFAULTS);
	}
	return EXIT_SUCCESS;
}

static int stat_heap(pid_t pid, bool json)
{
	struct figure values[ARRAY_SIZE(settings)];
	int directory = sysfs_open_heap(pid), err;
	struct sample sample;

	if (directory < 0)
		return heap_report(pid, directory);
	err = sample_read(&sample, pid, directory, ALL_STATISTICS);
	if (!err)
		err = read_settings(directory, values, ARRAY_SIZE(settings));
	if (err)
		return heap_report(pid, err);

	if (json) {
		putchar('{');
		sample_print_json(&sample);
		putchar(',');
		print_settings_json(values, ARRAY_SIZE(settings));
		puts("}");
		return EXIT_SUCCESS;
	}
	printf(LINE LINE "\n", "pid", format_count(pid).text, "name", sample.name);
	print_settings(values, ARRAY_SIZE(settings));
	putchar('\n');
	for (int i = 0; i < NR_STATISTICS; i++)
		print_statistic(statistic_names[i], sample.values[i]);
	return EXIT_SUCCESS;
}

int command_stat(const struct options *options)
{
	if (!strcmp(options->args[0], "default"))
		return stat_defaults(options->json);
	return stat_heap(parse_pid(options->args[0]), options->json);
}
