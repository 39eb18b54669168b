// SPDX-License-Identifier: MIT
/*
 * What the command shows of a heap, by the names of the module's files.
 */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include <linux/gcheap.h>

#include "../../common/parse.h"
#include "fields.h"

#define FIELD(member) .name = #member, .offset = offsetof(struct gcheap_stats, member)

const struct statistic_field statistics[NR_STATISTICS] = {
	[CYCLES] = { FIELD(cycles) },
	[HEAP_BYTES] = { FIELD(heap_bytes) },
	[LIVE_BYTES] = { FIELD(live_bytes) },
	[GOAL_BYTES] = { FIELD(goal_bytes) },
	[TRIGGER_BYTES] = { FIELD(trigger_bytes) },
	[RESIDENT_BYTES] = { FIELD(resident_bytes) },
	[METADATA_BYTES] = { FIELD(metadata_bytes) },
	[LIMIT_BYTES] = { FIELD(limit_bytes) },
	[ALLOCATED_BYTES] = { FIELD(allocated_bytes) },
	[RELEASED_BYTES] = { FIELD(released_bytes) },
	[PAUSES] = { FIELD(pauses) },
	[PAUSE_TOTAL_NS] = { FIELD(pause_total_ns) },
	[PAUSE_MAX_NS] = { FIELD(pause_max_ns) },
	[PAUSE_P50_NS] = { FIELD(pause_p50_ns) },
	[PAUSE_P99_NS] = { FIELD(pause_p99_ns) },
	[CPU_NS] = { FIELD(cpu_ns) },
	[RSS_BYTES] = { .name = "rss_bytes" },
};

static bool parse_floor(const char *text, int64_t *value)
{
	return gch_parse_size(text, value) && (uint64_t)*value <= GCHEAP_SIZE_MAX;
}

const struct setting settings[NR_SETTINGS] = {
	{ "gcpercent", GCHEAP_SET_GCPERCENT, false, GCH_PERCENT_FORM, .parse = gch_parse_percent },
	{ "soft_limit", GCHEAP_SET_SOFT_LIMIT, true, GCH_SIZE_FORM, .parse = gch_parse_size },
	{ "hard_limit", GCHEAP_SET_HARD_LIMIT, true, GCH_SIZE_FORM, .parse = gch_parse_size },
	{ "period_ms", GCHEAP_SET_PERIOD_MS, false, GCH_PERIOD_FORM, .parse = gch_parse_period },
	{ "marking", KEY_MARKING, .words = { "stopped", "barrier", "dirty" } },
	{ "min_heap", GCHEAP_SET_MIN_HEAP, true, "a size such as 512M, up to 1T",
	  .parse = parse_floor },
	{ "mode", GCHEAP_SET_MODE, false, "background, stop-mark or stop-all",
	  .words = { "background", "stop-mark", "stop-all" } },
};

bool setting_parse(const struct setting *setting, const char *text, int64_t *value)
{
	if (!strcasecmp(text, "default")) {
		*value = GCHEAP_VALUE_DEFAULT;
		return true;
	}
	for (*value = 0; setting->words[*value]; ++*value) {
		if (!strcmp(text, setting->words[*value]))
			return true;
	}
	return setting->parse && setting->parse(text, value);
}

struct figure setting_format(const struct setting *setting, int64_t value)
{
	const char *word = NULL;
	struct figure figure;

	if (value == GCHEAP_VALUE_OFF)
		word = "off";
	else if (value == GCHEAP_VALUE_DEFAULT)
		word = "default";
	else if ((uint64_t)value < sizeof(setting->words) / sizeof(*setting->words))
		word = setting->words[value];

	if (word)
		snprintf(figure.text, sizeof(figure.text), "%s", word);
	else
		snprintf(figure.text, sizeof(figure.text), "%" PRId64, value);
	return setting_parse(setting, figure.text, &value) ? figure : (struct figure){ "?" };
}
