/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ARCH_H
#define GCH_ARCH_H

#include "scan.h"

/**
 * struct gch_context - Where a thread's roots are, besides its registers
 * @sp: Its stack pointer.
 * @below: How far below that live data may be.
 * @tcb: Its thread pointer.
 * @alt_start: Its alternate signal stack.
 * @alt_size: The size of that, or 0.
 * @in_sigreturn: It may be half-way through restoring a signal frame.
 * @leader: It is the first thread of the process.
 */
struct gch_context {
	unsigned long sp;
	unsigned long below;
	unsigned long tcb;
	unsigned long alt_start;
	unsigned long alt_size;
	bool in_sigreturn;
	bool leader;
};

void gch_arch_save_registers(void);
void gch_arch_capture(struct task_struct *task, bool parked, struct gch_marker *marker,
		      struct gch_context *context);
bool gch_arch_claim_syscall(void);
bool gch_arch_creating_thread(struct task_struct *task);

#endif /* GCH_ARCH_H */
