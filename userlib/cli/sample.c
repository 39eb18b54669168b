// SPDX-License-Identifier: MIT
/*
 * Taking a heap's statistics from sysfs, and its process's from /proc.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli.h"
#include "file.h"
#include "memory.h"
#include "sample.h"
#include "sysfs.h"
#include "ticker.h"

#define PAUSE_TRIES 4

const char *const statistic_names[NR_STATISTICS] = {
	[CYCLES] = "cycles",
	[HEAP_BYTES] = "heap_bytes",
	[LIVE_BYTES] = "live_bytes",
	[GOAL_BYTES] = "goal_bytes",
	[TRIGGER_BYTES] = "trigger_bytes",
	[RESIDENT_BYTES] = "resident_bytes",
	[METADATA_BYTES] = "metadata_bytes",
	[LIMIT_BYTES] = "limit_bytes",
	[ALLOCATED_BYTES] = "allocated_bytes",
	[RELEASED_BYTES] = "released_bytes",
	[PAUSES] = "pauses",
	[PAUSE_TOTAL_NS] = "pause_total_ns",
	[PAUSE_MAX_NS] = "pause_max_ns",
	[PAUSE_P50_NS] = "pause_p50_ns",
	[PAUSE_P99_NS] = "pause_p99_ns",
	[CPU_NS] = "cpu_ns",
	[RSS_BYTES] = "rss_bytes",
};

static int read_statistic(struct sample *sample, int directory, enum statistic which)
{
	char path[64], text[32];
	int err;

	snprintf(path, sizeof(path), "stats/%s", statistic_names[which]);
	err = file_read(directory, path, text, sizeof(text));
	sample->values[which] = strtoull(text, NULL, 10);
	return err;
}

/* Each file is read at its own moment: see that the total is of the pauses counted. */
static int match_pauses(struct sample *sample, int directory)
{
	for (int i = 0; i < PAUSE_TRIES; i++) {
		uint64_t pauses = sample->values[PAUSES];
		int err = read_statistic(sample, directory, PAUSES);

		if (err || sample->values[PAUSES] == pauses)
			return err;
		err = read_statistic(sample, directory, PAUSE_TOTAL_NS);
		if (err)
			return err;
	}
	return 0;
}

static void read_process(struct sample *sample)
{
	char path[64], text[256];
	uint64_t pages;

	snprintf(path, sizeof(path), "/proc/%d/comm", sample->pid);
	make_plain(sample->name, sizeof(sample->name),
		   file_read(AT_FDCWD, path, text, sizeof(text)) ? "?" : text);

	/* It reads as zero once the first thread has exited. */
	snprintf(path, sizeof(path), "/proc/%d/statm", sample->pid);
	if (!file_read(AT_FDCWD, path, text, sizeof(text)) &&
	    sscanf(text, "%*s %" SCNu64, &pages) == 1 && pages)
		sample->values[RSS_BYTES] = pages * getpagesize();
}

int sample_read(struct sample *sample, pid_t pid, int directory, unsigned int wanted)
{
	int err = 0;

	sample->pid = pid;
	sample->time_ns = now_ns();
	for (int i = 0; i < NR_STATISTICS; i++)
		sample->values[i] = NONE;
	/* First: if the heap is still there afterwards, the ID was its process's. */
	read_process(sample);
	for (int i = 0; i < RSS_BYTES && !err; i++) {
		if (wanted & 1U << i)
			err = read_statistic(sample, directory, i);
	}
	return err ?: match_pauses(sample, directory);
}

struct sample *sample_all(size_t *count, size_t *hidden)
{
	struct sample *samples = NULL;
	size_t listed;
	pid_t *pids = sysfs_list(&listed);

	*count = 0;
	*hidden = 0;
	for (size_t i = 0; i < listed; i++) {
		int directory = sysfs_open_heap(pids[i]), err = directory;

		if (directory >= 0) {
			samples = grow_array(samples, *count, sizeof(*samples));
			err = sample_read(&samples[*count], pids[i], directory, ALL_STATISTICS);
			close(directory);
		}
		if (!err)
			++*count;
		else if (err == -EACCES)
			++*hidden;
		else if (!heap_is_gone(err))
			exit(heap_report(pids[i], err));
	}
	free(pids);
	return samples;
}

void sample_print_json(const struct sample *sample)
{
	printf("\"pid\":%d,\"name\":", sample->pid);
	print_json_string(sample->name);
	for (int i = 0; i < NR_STATISTICS; i++)
		printf(",\"%s\":%s", statistic_names[i],
		       sample->values[i] == NONE ? "null" : format_count(sample->values[i]).text);
}
