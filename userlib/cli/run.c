// SPDX-License-Identifier: MIT
/*
 * gcheap run. The command becomes the program, which so keeps its ID and status.
 */
#include <stdlib.h>
#include <string.h>

#include "../common/parse.h"
#include "cli.h"
#include "dropin.h"
#include "linkage.h"
#include "memory.h"
#include "message.h"
#include "program.h"

static void set_variable(const char *name, const char *value)
{
	if (value && setenv(name, value, 1))
		die("cannot set %s: %m", name);
}

/* Sets a variable to two lists, of which either may be missing, joined. */
static void set_list(const char *name, const char *first, const char *separator, const char *last)
{
	char *value = new_string("%s%s%s", first ?: "",
				 first && *first && last && *last ? separator : "", last ?: "");

	set_variable(name, value);
	free(value);
}

int command_run(const struct options *options)
{
	char *directory;
	int64_t value;

	if (options->engine && strcmp(options->engine, "auto") &&
	    strcmp(options->engine, "kernel") && strcmp(options->engine, "process"))
		die_usage("bad engine '%s': expected auto, kernel or process", options->engine);
	if (options->gcpercent && !gch_parse_percent(options->gcpercent, &value))
		die_usage("bad gcpercent '%s': expected 0 to 1000000, or off", options->gcpercent);
	if (options->limit && !gch_parse_size(options->limit, &value))
		die_usage("bad limit '%s': expected a size such as 512M, or off", options->limit);

	directory = dropin_directory();
	if (!directory)
		die("cannot find " DROPIN_NAME " in ../lib/gcheap or in " DROPIN_INSTALLED);
	if (strpbrk(directory, ":;"))
		die("the loader cannot search %s, whose name has a colon or a semicolon",
		    directory);

	set_list("LD_LIBRARY_PATH", directory, ":", getenv("LD_LIBRARY_PATH"));
	set_variable("GCHEAP_ENGINE", options->engine);
	set_variable("GCHEAP_PERCENT", options->gcpercent);
	set_variable("GCHEAP_MEMLIMIT", options->limit);
	if (options->trace)
		set_list("GCHEAP_DEBUG", getenv("GCHEAP_DEBUG"), ",", "gctrace=1");

	linkage_check(options->args[0], directory);
	program_exec(options->args);
}
