/* SPDX-License-Identifier: MIT */
#ifndef CLI_PROBE_H
#define CLI_PROBE_H

#include <stdbool.h>

/* @text says why that engine serves, or why no heap has @started. */
struct probe {
	bool started;
	bool in_kernel;
	bool dirty_bits;
	char text[256];
};

/* Starts a heap in a child, with GCHEAP_ENGINE set to @engine unless that is NULL. */
struct probe probe_engine(const char *engine);

#endif /* CLI_PROBE_H */
