/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_STACK_H
#define GCH_STACK_H

#include "port.h"

struct gch_marker;
struct gch_roots;

/**
 * struct gch_context - Where a thread's roots are, besides its registers
 * @sp: Its stack pointer.
 * @below: How far below that live data may be.
 * @tcb: Its thread pointer.
 * @alt_start: Its alternate signal stack.
 * @alt_size: The size of that, or 0.
 * @initial_top: For the first thread of the process, the top of the initial stack; else 0.
 */
struct gch_context {
	unsigned long sp;
	unsigned long below;
	unsigned long tcb;
	unsigned long alt_start;
	unsigned long alt_size;
	unsigned long initial_top;
};

void gch_stack_scan(struct gch_roots *roots, struct gch_marker *marker,
		    const struct gch_context *context);

#endif /* GCH_STACK_H */
