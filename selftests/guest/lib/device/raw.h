/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A heap driven through <linux/gcheap.h> alone, without the library.
 */
#ifndef SELFTESTS_RAW_H
#define SELFTESTS_RAW_H

#include <stddef.h>
#include <sys/ioctl.h>

#include <linux/gcheap.h>

struct raw_heap {
	int fd;
	char *base;
	size_t size;
};

int raw_open(void);
/* Returns what mmap() does. */
void *raw_map(int fd, size_t size);
/* Opens, maps and starts a heap. */
struct raw_heap raw_start(size_t size);
/* The same, for one that collects only when asked to. */
struct raw_heap raw_start_manual(size_t size);
/* Creates the calling thread's cache. */
struct gcheap_cache *raw_cache(const struct raw_heap *heap);
struct gcheap_stats raw_stats(const struct raw_heap *heap);

#endif /* SELFTESTS_RAW_H */
