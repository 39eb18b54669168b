/* SPDX-License-Identifier: MIT */
/*
 * An open heap, and what each engine's way of reaching one provides.
 */
#ifndef CLI_ACCESS_H
#define CLI_ACCESS_H

#include <sys/types.h>

#include "fields.h"

#define REASON_SIZE PLAIN_SIZE(128)

/* It stays the same heap, whatever becomes of @pid. @reason is plain text. */
struct heap {
	const struct heap_ops *ops;
	pid_t pid;
	char reason[REASON_SIZE];
	union {
		int directory;
		struct board_file *board;
	};
};

/**
 * struct heap_ops - One engine's heaps. Each int is 0 or a negative error number.
 * @engine: Its name.
 * @directory: Has an entry, named by ID, for each process that may have such a heap.
 * @open: Fills in a heap that has @ops and @pid.
 * @close: Undoes that.
 * @read: Gets at least the statistics that have a bit in @wanted, up to RSS_BYTES.
 * @show: Gets a setting, as of the last @read or later.
 * @set: Changes a setting, to a value that setting_parse() gave.
 * @collect: Runs a whole cycle, and with @release then returns every free page.
 */
struct heap_ops {
	const char *engine;
	const char *directory;
	int (*open)(struct heap *heap);
	void (*close)(struct heap *heap);
	int (*read)(struct heap *heap, uint64_t *values, unsigned int wanted);
	int (*show)(struct heap *heap, const struct setting *setting, struct figure *value);
	int (*set)(struct heap *heap, const struct setting *setting, int64_t value);
	int (*collect)(struct heap *heap, bool release);
};

extern const struct heap_ops sysfs_ops, board_ops;

#endif /* CLI_ACCESS_H */
