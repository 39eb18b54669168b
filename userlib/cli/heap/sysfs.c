// SPDX-License-Identifier: MIT
/*
 * The module's heaps, through its files; see docs/abi/sysfs-class-misc-gcheap.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../file.h"
#include "../message.h"
#include "sysfs.h"

#define PAUSE_TRIES 4

void sysfs_open_defaults(struct heap *heap)
{
	*heap = (struct heap){ .ops = &sysfs_ops };
	heap->directory = open(SYSFS, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (heap->directory < 0 && errno == ENOENT)
		die("the module is not loaded, and only it keeps system defaults; name a process, or see 'gcheap doctor'");
	if (heap->directory < 0)
		die("cannot open " SYSFS ": %m");
}

static int sysfs_open(struct heap *heap)
{
	char path[64];

	snprintf(path, sizeof(path), SYSFS "/heaps/%d", heap->pid);
	strcpy(heap->reason, "it could use /dev/gcheap");
	heap->directory = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return heap->directory < 0 ? -errno : 0;
}

static void sysfs_close(struct heap *heap)
{
	close(heap->directory);
}

static int read_statistic(struct heap *heap, uint64_t *values, enum statistic which)
{
	char path[64], text[32];
	int err;

	snprintf(path, sizeof(path), "stats/%s", statistics[which].name);
	err = file_read(heap->directory, path, text, sizeof(text));
	values[which] = strtoull(text, NULL, 10);
	return err;
}

/* Each file is read at its own moment: see that the total is of the pauses counted. */
static int match_pauses(struct heap *heap, uint64_t *values)
{
	for (int i = 0; i < PAUSE_TRIES; i++) {
		uint64_t pauses = values[PAUSES];
		int err = read_statistic(heap, values, PAUSES);

		if (err || values[PAUSES] == pauses)
			return err;
		err = read_statistic(heap, values, PAUSE_TOTAL_NS);
		if (err)
			return err;
	}
	return 0;
}

static int sysfs_read(struct heap *heap, uint64_t *values, unsigned int wanted)
{
	int err = 0;

	for (int i = 0; i < RSS_BYTES && !err; i++) {
		if (wanted & 1U << i)
			err = read_statistic(heap, values, i);
	}
	return err ?: match_pauses(heap, values);
}

static int sysfs_show(struct heap *heap, const struct setting *setting, struct figure *value)
{
	return file_read(heap->directory, setting->name, value->text, sizeof(value->text));
}

static int sysfs_set(struct heap *heap, const struct setting *setting, int64_t value)
{
	return file_write(heap->directory, setting->name, setting_format(setting, value).text);
}

static int sysfs_collect(struct heap *heap, bool release)
{
	return file_write(heap->directory, "trigger", release ? "release" : "collect");
}

const struct heap_ops sysfs_ops = {
	.engine = "kernel",
	.directory = SYSFS "/heaps",
	.open = sysfs_open,
	.close = sysfs_close,
	.read = sysfs_read,
	.show = sysfs_show,
	.set = sysfs_set,
	.collect = sysfs_collect,
};
