// SPDX-License-Identifier: MIT
/*
 * gcheap stat
 */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "heap/sysfs.h"
#include "message.h"
#include "sample.h"

#define LINE "%-16s%s\n"

static int read_settings(struct heap *heap, struct figure *values, size_t count)
{
	int err = 0;

	for (size_t i = 0; i < count && !err; i++)
		err = heap->ops->show(heap, &settings[i], &values[i]);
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
	struct heap heap;
	int err;

	sysfs_open_defaults(&heap);
	err = read_settings(&heap, values, NR_DEFAULTS);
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
	struct sample sample;
	struct heap heap;
	int err = heap_open(&heap, pid);

	if (err)
		return heap_report(pid, err);
	err = sample_read(&sample, &heap, ALL_STATISTICS);
	if (!err)
		err = read_settings(&heap, values, ARRAY_SIZE(settings));
	heap.ops->close(&heap);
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
		print_statistic(statistics[i].name, sample.values[i]);
	printf("\n" LINE LINE, "engine", sample.ops->engine, "engine_reason", sample.reason);
	return EXIT_SUCCESS;
}

int command_stat(const struct options *options)
{
	if (!strcmp(options->args[0], "default"))
		return stat_defaults(options->json);
	return stat_heap(parse_pid(options->args[0]), options->json);
}
