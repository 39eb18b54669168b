/* SPDX-License-Identifier: MIT */
#ifndef CLI_SAMPLE_H
#define CLI_SAMPLE_H

#include <stdint.h>
#include <sys/types.h>

#include "heap/heap.h"

#define NAME_SIZE PLAIN_SIZE(32)

/* A heap at one moment. @name and @reason are plain text, and a value may be NONE. */
struct sample {
	pid_t pid;
	char name[NAME_SIZE];
	const struct heap_ops *ops;
	char reason[REASON_SIZE];
	uint64_t time_ns;
	uint64_t values[NR_STATISTICS];
};

/* @wanted has a bit for each statistic. Returns 0 or a negative error number. */
int sample_read(struct sample *sample, struct heap *heap, unsigned int wanted);
/* Every heap that the caller may see, in an array to free. @hidden counts the others. */
struct sample *sample_all(size_t *count, size_t *hidden);
/* Prints the members of a JSON object, without its braces. */
void sample_print_json(const struct sample *sample);

#endif /* CLI_SAMPLE_H */
