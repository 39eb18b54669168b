// SPDX-License-Identifier: MIT
/*
 * Taking a heap's statistics and its process's.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli.h"
#include "file.h"
#include "memory.h"
#include "sample.h"
#include "ticker.h"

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

int sample_read(struct sample *sample, struct heap *heap, unsigned int wanted)
{
	sample->pid = heap->pid;
	sample->ops = heap->ops;
	strcpy(sample->reason, heap->reason);
	sample->time_ns = now_ns();
	for (int i = 0; i < NR_STATISTICS; i++)
		sample->values[i] = NONE;
	/* First: if the heap is still there afterwards, the ID was its process's. */
	read_process(sample);
	return heap->ops->read(heap, sample->values, wanted);
}

struct sample *sample_all(size_t *count, size_t *hidden)
{
	struct sample *samples = NULL;
	size_t listed;
	pid_t *pids = heap_candidates(&listed);

	*count = 0;
	*hidden = 0;
	for (size_t i = 0; i < listed; i++) {
		struct heap heap;
		int err = heap_open(&heap, pids[i]);

		if (!err) {
			samples = grow_array(samples, *count, sizeof(*samples));
			err = sample_read(&samples[*count], &heap, ALL_STATISTICS);
			heap.ops->close(&heap);
		}
		if (!err)
			++*count;
		else if (err == -EACCES)
			++*hidden;
		else if (!heap_is_unknown(err))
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
		printf(",\"%s\":%s", statistics[i].name,
		       sample->values[i] == NONE ? "null" : format_count(sample->values[i]).text);
	printf(",\"engine\":\"%s\",\"engine_reason\":", sample->ops->engine);
	print_json_string(sample->reason);
}
