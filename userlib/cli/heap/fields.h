/* SPDX-License-Identifier: MIT */
#ifndef CLI_FIELDS_H
#define CLI_FIELDS_H

#include <stdbool.h>
#include <stdint.h>

#include "../text.h"

/* A heap's statistics, then the process's RSS. */
enum statistic {
	CYCLES,
	HEAP_BYTES,
	LIVE_BYTES,
	GOAL_BYTES,
	TRIGGER_BYTES,
	RESIDENT_BYTES,
	METADATA_BYTES,
	LIMIT_BYTES,
	ALLOCATED_BYTES,
	RELEASED_BYTES,
	PAUSES,
	PAUSE_TOTAL_NS,
	PAUSE_MAX_NS,
	PAUSE_P50_NS,
	PAUSE_P99_NS,
	CPU_NS,
	RSS_BYTES,
	NR_STATISTICS
};

#define ALL_STATISTICS ((1U << NR_STATISTICS) - 1)

/* @offset is in struct gcheap_stats. */
extern const struct statistic_field {
	const char *name;
	size_t offset;
} statistics[NR_STATISTICS];

#define NR_SETTINGS 7
/* The settings that the system has too; they come first. */
#define NR_DEFAULTS 5
/* The key of the one that can only be read. */
#define KEY_MARKING (-1)

/* The value is a number, which @parse reads, or else an index into @words. */
extern const struct setting {
	const char *name;
	int key;
	bool is_size;
	const char *form;
	bool (*parse)(const char *text, int64_t *value);
	const char *words[4];
} settings[NR_SETTINGS];

/* It accepts "default". */
bool setting_parse(const struct setting *setting, const char *text, int64_t *value);
/* Gives "?" for a value that the setting cannot have. */
struct figure setting_format(const struct setting *setting, int64_t value);

#endif /* CLI_FIELDS_H */
