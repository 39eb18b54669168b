/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ARCH_H
#define GCH_ARCH_H

#include <asm/sigcontext.h>

#include "scan.h"

/**
 * struct gch_context - Where a thread's roots are, besides its registers
 * @sp: Its stack pointer.
 * @below: How far below that live data may be.
 * @tcb: Its thread pointer.
 * @alt_start: Its alternate signal stack.
 * @alt_size: The size of that, or 0.
 * @frame_size: If it may be half-way into or out of a signal frame, the most that
 *              one takes; else 0.
 * @leader: It is the first thread of the process.
 */
struct gch_context {
	unsigned long sp;
	unsigned long below;
	unsigned long tcb;
	unsigned long alt_start;
	unsigned long alt_size;
	unsigned long frame_size;
	bool leader;
};

/* Signal frames have a signature, at an address that is so far into a block so large. */
#define GCH_FRAME_SIGNATURE FP_XSTATE_MAGIC1
#define GCH_FRAME_SIGNATURE_AT 16
#define GCH_FRAME_BLOCK 64

void gch_arch_capture_self(struct gch_marker *marker, struct gch_context *context);
bool gch_arch_capture(struct task_struct *task, bool parked, struct gch_marker *marker,
		      struct gch_context *context);
bool gch_arch_claim_syscall(void);
bool gch_arch_creating_thread(struct task_struct *task);

#endif /* GCH_ARCH_H */
