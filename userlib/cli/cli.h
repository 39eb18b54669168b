/* SPDX-License-Identifier: MIT */
/*
 * The gcheap command. main.c parses the options and calls a subcommand.
 */
#ifndef CLI_H
#define CLI_H

#include <stdbool.h>
#include <stdint.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define EXIT_USAGE 2

/* No goal, no limit, or a figure that could not be had. */
#define NONE UINT64_MAX

/* What was not given is zero. @args ends with NULL. */
struct options {
	bool json;
	bool trace;
	const char *engine;
	const char *gcpercent;
	const char *limit;
	const char *output;
	uint64_t interval_ms;
	uint64_t count;
	char **args;
};

/* Each returns the exit status. */
int command_run(const struct options *options);
int command_list(const struct options *options);
int command_stat(const struct options *options);
int command_top(const struct options *options);
int command_set(const struct options *options);
int command_collect(const struct options *options);
int command_release(const struct options *options);
int command_record(const struct options *options);
int command_plot(const struct options *options);
int command_doctor(const struct options *options);

#endif /* CLI_H */
