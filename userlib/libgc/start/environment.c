// SPDX-License-Identifier: MIT
/*
 * libgc's environment variables. They override what the program set before
 * GC_init(). A bad value is reported, and ignored.
 */
#include <limits.h>
#include <stdlib.h>

#include "../../common/parse.h"
#include "start.h"

static bool is_set(const char *name)
{
	return secure_getenv(name);
}

/* Any text but "0" turns a switch on. */
static bool read_switch(const char *name, bool unset)
{
	const char *text = secure_getenv(name);

	return text ? strcmp(text, "0") != 0 : unset;
}

/* Returns 0 unless the variable holds a positive number. */
static int64_t read_number(const char *name, bool (*parse)(const char *text, int64_t *value))
{
	const char *text = gcl_getenv(name);
	int64_t value;

	if (!text)
		return 0;
	if (parse(text, &value) && value > 0)
		return value;
	gcl_warn("ignoring %s=%s: expected a positive %s", name, text,
		 parse == gch_parse_size ? "size such as 64M" : "number");
	return 0;
}

static void open_log(void)
{
	const char *path = gcl_getenv("GC_LOG_FILE");
	int err;

	if (!path)
		return;
	err = lgc_log_to_file(path, read_switch("GC_ONLY_LOG_TO_FILE", false));
	if (err)
		gcl_warn("ignoring GC_LOG_FILE=%s: %s", path, strerror(-err));
}

/* The program can read these back. */
static void apply_hints(void)
{
	int64_t pause = read_number("GC_PAUSE_TIME_TARGET", gch_parse_number);
	int64_t frequency = read_number("GC_FULL_FREQUENCY", gch_parse_number);

	if (pause)
		GC_time_limit = pause;
	if (frequency)
		GC_full_freq = frequency < INT_MAX ? frequency : INT_MAX;
	GC_use_entire_heap = read_switch("GC_USE_ENTIRE_HEAP", GC_use_entire_heap);
}

void lgc_environment_apply(void)
{
	int64_t initial = read_number("GC_INITIAL_HEAP_SIZE", gch_parse_size);
	int64_t maximum = read_number("GC_MAXIMUM_HEAP_SIZE", gch_parse_size);
	int64_t divisor = read_number("GC_FREE_SPACE_DIVISOR", gch_parse_number);

	open_log();
	apply_hints();
	if (initial)
		lgc_raise_heap_floor(initial);
	if (maximum)
		GC_set_max_heap_size(maximum);
	if (divisor)
		GC_free_space_divisor = divisor;
	GC_set_force_unmap_on_gcollect(
		read_switch("GC_FORCE_UNMAP_ON_GCOLLECT", GC_get_force_unmap_on_gcollect()));
	if (is_set("GC_DONT_GC"))
		GC_dont_gc = 1;
	if (is_set("GC_ENABLE_INCREMENTAL"))
		lgc_incremental = true;
	if (is_set("GC_ALL_INTERIOR_POINTERS"))
		GC_all_interior_pointers = 1;
	if (is_set("GC_PRINT_STATS") || is_set("GC_PRINT_VERBOSE_STATS"))
		gcl_trace_start();
	if (is_set("GC_FIND_LEAK") || GC_find_leak)
		GC_set_find_leak(1);
}
