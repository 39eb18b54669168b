// SPDX-License-Identifier: MIT
/*
 * Settings from the environment. A bad value is reported, and ignored.
 */
#include <stdlib.h>

#include "../../common/parse.h"
#include "heap.h"

static const struct variable {
	const char *name;
	unsigned int key;
	bool (*parse)(const char *text, int64_t *value);
	const char *form;
} variables[] = {
	{ "GCHEAP_PERCENT", GCHEAP_SET_GCPERCENT, gch_parse_percent, GCH_PERCENT_FORM },
	{ "GCHEAP_MEMLIMIT", GCHEAP_SET_SOFT_LIMIT, gch_parse_size, GCH_SIZE_FORM },
	{ "GCHEAP_HARDLIMIT", GCHEAP_SET_HARD_LIMIT, gch_parse_size, GCH_SIZE_FORM },
	{ "GCHEAP_PERIOD_MS", GCHEAP_SET_PERIOD_MS, gch_parse_period, GCH_PERIOD_FORM },
};

/* The one option that is not a setting of the kernel's. */
#define KEY_TRACE (~0U)

static const struct debug_option {
	const char *name;
	unsigned int key;
	int max;
} debug_options[] = {
	{ "gctrace", KEY_TRACE, 1 },
	{ "gccheckmark", GCHEAP_SET_CHECKMARK, 1 },
	{ "gcstoptheworld", GCHEAP_SET_MODE, GCHEAP_MODE_STOP_ALL },
	{ "clobberfree", GCHEAP_SET_POISON, 1 },
};

bool gcl_debugging;

/* An empty variable counts as unset. */
const char *gcl_getenv(const char *name)
{
	const char *text = secure_getenv(name);

	return text && *text ? text : NULL;
}

/* The length of the mapping to ask for. */
size_t gcl_environment_size(void)
{
	const char *text = gcl_getenv("GCHEAP_SIZE");
	int64_t size;

	if (!text)
		return GCHEAP_SIZE_DEFAULT;
	if (gch_parse_size(text, &size) && size > 0 && (uint64_t)size <= GCHEAP_SIZE_MAX)
		return (size + GCHEAP_SIZE_UNIT - 1) & -GCHEAP_SIZE_UNIT;
	gcl_warn("ignoring GCHEAP_SIZE=%s: expected a size such as 4GiB, up to 1TiB", text);
	return GCHEAP_SIZE_DEFAULT;
}

static void apply_variable(const struct variable *variable)
{
	const char *text = gcl_getenv(variable->name);
	int64_t value;
	int err;

	if (!text)
		return;
	if (!variable->parse(text, &value)) {
		gcl_warn("ignoring %s=%s: expected %s", variable->name, text, variable->form);
		return;
	}
	err = gcl_set(variable->key, value);
	if (err)
		gcl_warn("ignoring %s=%s: %s", variable->name, text, gcl_error_text(err));
}

static const struct debug_option *find_debug_option(const char *name, size_t length)
{
	for (size_t i = 0; i < ARRAY_SIZE(debug_options); i++) {
		const struct debug_option *option = &debug_options[i];

		if (!strncmp(option->name, name, length) && !option->name[length])
			return option;
	}
	return NULL;
}

/* Record one "name=digit" in @values. Returns what is wrong with it, or NULL. */
static const char *parse_debug_item(const char *item, size_t length, int *values)
{
	size_t name_length = strcspn(item, "=,");
	const struct debug_option *option = find_debug_option(item, name_length);
	int value;

	if (!option)
		return "the options are gctrace, gccheckmark, gcstoptheworld and clobberfree";
	value = length == name_length + 2 ? item[length - 1] - '0' : -1;
	if (value < 0 || value > option->max)
		return option->max == 1 ? "expected =0 or =1" : "expected =0, =1 or =2";
	values[option - debug_options] = value;
	return NULL;
}

static void apply_debug_option(const struct debug_option *option, int value)
{
	int err;

	gcl_debugging = true;
	if (option->key == KEY_TRACE) {
		gcl_trace_start();
		return;
	}
	err = gcl_set(option->key, value);
	if (err)
		gcl_warn("ignoring %s=%d in GCHEAP_DEBUG: %s", option->name, value,
			 gcl_error_text(err));
}

/* Where an option is given twice, the last one counts. */
static void apply_debug(const char *list)
{
	int values[ARRAY_SIZE(debug_options)] = {};

	while (*list) {
		size_t length = strcspn(list, ",");
		const char *problem = length ? parse_debug_item(list, length, values) : NULL;

		if (problem)
			gcl_warn("ignoring %.*s in GCHEAP_DEBUG: %s", (int)length, list, problem);
		list += length + (list[length] == ',');
	}
	for (size_t i = 0; i < ARRAY_SIZE(debug_options); i++) {
		if (values[i])
			apply_debug_option(&debug_options[i], values[i]);
	}
}

/* Called once, when the heap has just started. */
void gcl_environment_apply(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(variables); i++)
		apply_variable(&variables[i]);
	apply_debug(gcl_getenv("GCHEAP_DEBUG") ?: "");
}
