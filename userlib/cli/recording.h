/* SPDX-License-Identifier: MIT */
/*
 * The format that record writes and plot reads; docs/command.md defines it.
 * Every later release has to read version 1.
 */
#ifndef CLI_RECORDING_H
#define CLI_RECORDING_H

#include "sample.h"

#define RECORDING_MAGIC "gcheap-recording"
#define RECORDING_VERSION 1
#define RECORDING_TIME "time_ms"

/* A line of figures. Any but the time may be NONE. */
struct point {
	uint64_t time_ms;
	uint64_t heap_bytes;
	uint64_t goal_bytes;
	uint64_t rss_bytes;
	uint64_t cycles;
	uint64_t pauses;
	uint64_t pause_total_ns;
};

/* @name is plain text, and @points are in order of time. */
struct recording {
	char name[NAME_SIZE];
	struct point *points;
	size_t count;
};

/* Reads @path, or standard input for "-". Dies, naming the line, if it is malformed. */
void recording_read(struct recording *recording, const char *path);

#endif /* CLI_RECORDING_H */
