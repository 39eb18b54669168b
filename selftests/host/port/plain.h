/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The plain port, as a test sees it: one thread, no background jobs, and a clock that
 * moves only when it is read or waited on. Whoever needs a cycle drives it.
 *
 * As in the kernel, heap addresses cannot be dereferenced and neighbouring pages are not
 * neighbours in memory. Each page is a block of its own, for ASan to watch.
 */
#ifndef GCH_PLAIN_H
#define GCH_PLAIN_H

#include <stdlib.h>

#include "heap.h"

#define PLAIN_BASE 0x200000000000UL
#define PLAIN_STACK_WORDS 64

/* Blocks not yet freed, pages included. The harness exits in a way that skips ASan's count. */
extern long plain_blocks;
/* Allocations that have been refused. */
extern unsigned long plain_failures;
/* References to the one task. */
extern long plain_task_holds;

/* From now on, refuse every @period-th allocation; or @count from the @nth. 0 for none. */
void plain_fail_every(unsigned long period);
void plain_fail_at(unsigned long nth, unsigned long count);

/* Called wherever the core lets others run, and holds nothing that would keep them out. */
extern void (*plain_on_relax)(void);

/**
 * struct gch_host - A heap, and the process around it
 * @heap: The core's side.
 * @stack: All that the thread holds. Other roots are whatever the test registers.
 * @around: What the process may use.
 * @dirty: A byte for each page, set when it is written; NULL if writes are not recorded.
 * @dead: The heap is.
 * @stopped: The world is.
 * @scan_wanted: The thread may not run until its stack has been scanned.
 * @writing: The core is between gch_port_write_begin() and gch_port_write_end().
 * @entered: Calls of gch_port_enter() that have not been left.
 * @poked: gch_heap_tend() has been asked for. It is for the test to call.
 */
struct gch_host {
	struct gch_heap heap;
	unsigned long stack[PLAIN_STACK_WORDS];
	struct gch_surroundings around;
	bool *dirty;
	bool dead;
	bool stopped;
	bool scan_wanted;
	bool writing;
	int entered;
	bool poked;
};

int plain_open(struct gch_host *host, unsigned long size, bool record_writes);
void plain_close(struct gch_host *host);

/* A word of the process, in the heap or outside it, as the program would reach it. */
unsigned long plain_load(struct gch_host *host, unsigned long address);
void plain_store(struct gch_host *host, unsigned long address, unsigned long value);
/* Where a byte of the process really is; NULL if it is not mapped. Valid to its page's end. */
void *plain_view(struct gch_host *host, unsigned long address);

static inline bool plain_may_run(const struct gch_host *host)
{
	return !host->stopped && !host->scan_wanted;
}

#endif /* GCH_PLAIN_H */
