/* SPDX-License-Identifier: MIT */
#ifndef CLI_SAMPLE_H
#define CLI_SAMPLE_H

#include <stdint.h>
#include <sys/types.h>

#include "text.h"

#define NAME_SIZE PLAIN_SIZE(32)

/* The files in a heap's stats directory, then the process's RSS. */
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

extern const char *const statistic_names[NR_STATISTICS];

/* A heap at one moment. @name is plain text, and a value may be NONE. */
struct sample {
	pid_t pid;
	char name[NAME_SIZE];
	uint64_t time_ns;
	uint64_t values[NR_STATISTICS];
};

/* @wanted has a bit for each statistic. Returns 0 or a negative error number. */
int sample_read(struct sample *sample, pid_t pid, int directory, unsigned int wanted);
/* Every heap that the caller may see, in an array to free. @hidden counts the others. */
struct sample *sample_all(size_t *count, size_t *hidden);
/* Prints the members of a JSON object, without its braces. */
void sample_print_json(const struct sample *sample);

#endif /* CLI_SAMPLE_H */
