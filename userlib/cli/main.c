// SPDX-License-Identifier: MIT
/*
 * The command line: subcommands, their options and their help.
 */
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../common/parse.h"
#include "cli.h"
#include "message.h"
#include "output.h"

#define MAX_INTERVAL_SECONDS 86400

static const struct flag {
	int key;
	const char *name;
	const char *argument;
	const char *help;
} flags[] = {
	{ 'e', "engine", "ENGINE", "auto, kernel (the module) or process" },
	{ 'p', "gcpercent", "N", "growth between cycles: 0 to 1000000, or off" },
	{ 'l', "limit", "SIZE", "soft memory limit, such as 512M, or off" },
	{ 't', "trace", NULL, "print a line for each cycle on standard error" },
	{ 'j', "json", NULL, "print JSON" },
	{ 'i', "interval", "SECONDS", "time between samples, such as 0.5" },
	{ 'n', "count", "N", "stop after N samples" },
	{ 'o', "output", "FILE", "write to FILE, not to standard output" },
	{ 'h', "help", NULL, "print this help" },
};

/* @keys names its flags. If @max_args is INT_MAX, options end at the first argument. */
static const struct command {
	const char *name;
	int (*function)(const struct options *options);
	const char *keys;
	int min_args, max_args;
	const char *args;
	const char *summary;
	const char *details;
} commands[] = {
	{ "run", command_run, "eplth", 1, INT_MAX, "PROGRAM [ARG]...",
	  "run a libgc program on gcheap", NULL },
	{ "list", command_list, "jh", 0, 0, "", "list the processes that have a heap", NULL },
	{ "stat", command_stat, "jh", 1, 1, "PID|default",
	  "show a heap's settings and statistics, or the defaults", NULL },
	{ "top", command_top, "jinh", 0, 0, "", "watch every heap until interrupted", NULL },
	{ "set", command_set, "h", 2, INT_MAX, "PID|default NAME=VALUE...",
	  "change a heap's settings, or the defaults",
	  "NAME is gcpercent, soft_limit, hard_limit or period_ms; for a process, also\n"
	  "min_heap or mode. The VALUE 'default' gives up a process's own value." },
	{ "collect", command_collect, "h", 1, INT_MAX, "PID...|all", "run a whole cycle", NULL },
	{ "release", command_release, "h", 1, INT_MAX, "PID...|all",
	  "run a whole cycle, then return every free page", NULL },
	{ "record", command_record, "inoh", 1, INT_MAX, "PID|PROGRAM [ARG]...",
	  "sample a heap until its process ends", "Recording a PROGRAM needs --output." },
	{ "plot", command_plot, "oh", 0, 1, "[RECORDING]", "draw a recording as SVG",
	  "With no RECORDING, or with -, it reads standard input." },
	{ "doctor", command_doctor, "jh", 0, 0, "", "check that gcheap can work here", NULL },
};

static void print_overview(FILE *file)
{
	fputs("Usage: gcheap COMMAND [OPTION]... [ARGUMENT]...\n"
	      "Run, watch and tune programs that use the gcheap garbage collector.\n\n",
	      file);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(file, "  %-9s%s\n", commands[i].name, commands[i].summary);
	fputs("\n'gcheap COMMAND --help' describes a command; 'gcheap --version' prints the\n"
	      "version. The exit status is 1 for a failure and 2 for a bad command line.\n",
	      file);
}

static void print_help(const struct command *command)
{
	printf("Usage: gcheap %s [OPTION]...%s%s\n  %s\n\n", command->name,
	       *command->args ? " " : "", command->args, command->summary);
	for (const struct flag *flag = flags; flag < flags + ARRAY_SIZE(flags); flag++) {
		if (strchr(command->keys, flag->key))
			printf("  -%c, --%s %-*s%s\n", flag->key, flag->name,
			       18 - (int)strlen(flag->name), flag->argument ?: "", flag->help);
	}
	if (command->details)
		printf("\n%s\n", command->details);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!strcmp(commands[i].name, name))
			return &commands[i];
	}
	die_usage("unknown command '%s'", name);
}

static uint64_t parse_interval(const char *text)
{
	char *end;
	double seconds = strtod(text, &end);

	if (*end || !(seconds >= 0.001 && seconds <= MAX_INTERVAL_SECONDS))
		die_usage("bad interval '%s': expected seconds, from 0.001 to %d", text,
			  MAX_INTERVAL_SECONDS);
	return seconds * 1000 + 0.5;
}

static uint64_t parse_count(const char *text)
{
	int64_t count;

	if (!gch_parse_number(text, &count) || count < 1)
		die_usage("bad count '%s': expected a positive number", text);
	return count;
}

static int next_option(const struct command *command, int argc, char **argv)
{
	struct option names[ARRAY_SIZE(flags) + 1] = {}, *name = names;
	char letters[2 * ARRAY_SIZE(flags) + 3];
	char *letter = stpcpy(letters, command->max_args == INT_MAX ? "+:" : ":");

	for (const struct flag *flag = flags; flag < flags + ARRAY_SIZE(flags); flag++) {
		if (!strchr(command->keys, flag->key))
			continue;
		*name++ = (struct option){ flag->name, !!flag->argument, NULL, flag->key };
		*letter++ = flag->key;
		letter = stpcpy(letter, flag->argument ? ":" : "");
	}
	return getopt_long(argc, argv, letters, names, NULL);
}

static int dispatch(const struct command *command, int argc, char **argv)
{
	struct options options = {};
	int key;

	while ((key = next_option(command, argc, argv)) != -1) {
		switch (key) {
		case 'e':
			options.engine = optarg;
			break;
		case 'p':
			options.gcpercent = optarg;
			break;
		case 'l':
			options.limit = optarg;
			break;
		case 't':
			options.trace = true;
			break;
		case 'j':
			options.json = true;
			break;
		case 'i':
			options.interval_ms = parse_interval(optarg);
			break;
		case 'n':
			options.count = parse_count(optarg);
			break;
		case 'o':
			options.output = optarg;
			break;
		case 'h':
			print_help(command);
			return EXIT_SUCCESS;
		case ':':
			die_usage("option '%s' needs a value", argv[optind - 1]);
		default:
			if (optopt && !strchr(command->keys, optopt))
				die_usage("%s has no option '-%c'", command->name, optopt);
			die_usage("%s has no option '%s'", command->name, argv[optind - 1]);
		}
	}
	if (argc - optind < command->min_args)
		die_usage("%s needs %s", command->name, command->args);
	if (argc - optind > command->max_args)
		die_usage("unexpected argument '%s'", argv[optind + command->max_args]);
	options.args = argv + optind;
	return command->function(&options);
}

int main(int argc, char **argv)
{
	int status = EXIT_SUCCESS;

	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V"))
		puts("gcheap " GCHEAP_VERSION);
	else if (!strcmp(argv[1], "help") && argv[2])
		print_help(find_command(argv[2]));
	else if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help"))
		print_overview(stdout);
	else
		status = dispatch(find_command(argv[1]), argc - 1, argv + 1);
	output_flush();
	return status;
}
