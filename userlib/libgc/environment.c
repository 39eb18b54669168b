// SPDX-License-Identifier: MIT
/*
 * libgc's environment variables. They override what the program set before
 * GC_init(). A bad value is reported, and ignored.
 */
#include <stdlib.h>

#include "../common/parse.h"
#include "dropin.h"

static bool is_set(const char *name)
{
	return secure_getenv(name);
}

/* Returns 0 unless the variable holds a positive number. */
static int64_t read_number(const char *name, bool (*parse)(const char *text, int64_t *value))
{
	const char *text = secure_getenv(name);
	int64_t value;

	if (!text || !*text)
		return 0;
	if (parse(text, &value) && value > 0)
		return value;
	gch_warn("ignoring %s=%s: expected a positive %s", name, text,
		 parse == gch_parse_size ? "size such as 64M" : "number");
	return 0;
}

void lgc_environment_apply(void)
{
	int64_t initial = read_number("GC_INITIAL_HEAP_SIZE", gch_parse_size);
	int64_t maximum = read_number("GC_MAXIMUM_HEAP_SIZE", gch_parse_size);
	int64_t divisor = read_number("GC_FREE_SPACE_DIVISOR", gch_parse_number);
	const char *unmap = secure_getenv("GC_FORCE_UNMAP_ON_GCOLLECT");

	if (initial)
		lgc_raise_heap_floor(initial);
	if (maximum)
		GC_set_max_heap_size(maximum);
	if (divisor)
		GC_free_space_divisor = divisor;
	if (unmap)
		GC_set_force_unmap_on_gcollect(strcmp(unmap, "0") != 0);
	if (is_set("GC_DONT_GC"))
		GC_dont_gc = 1;
	if (is_set("GC_ALL_INTERIOR_POINTERS"))
		GC_all_interior_pointers = 1;
	if (is_set("GC_PRINT_STATS") || is_set("GC_PRINT_VERBOSE_STATS"))
		gch_trace_start();
	if (is_set("GC_FIND_LEAK") || GC_find_leak)
		GC_set_find_leak(1);
}
