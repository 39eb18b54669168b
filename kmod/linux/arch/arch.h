/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ARCH_H
#define GCH_ARCH_H

#include "mark/scan.h"
#include "mark/stack.h"

/**
 * struct gch_capture - What is left to scan of a thread, after its registers
 * @context: Where its stacks are.
 * @frame_size: If it may be half-way into or out of a signal frame, the most that
 *              one takes; else 0.
 */
struct gch_capture {
	struct gch_context context;
	unsigned long frame_size;
};

void gch_arch_capture_self(struct gch_marker *marker, struct gch_capture *capture);
bool gch_arch_capture(struct task_struct *task, bool parked, struct gch_marker *marker,
		      struct gch_capture *capture);
bool gch_arch_claim_syscall(void);
void gch_arch_scan_frames(struct gch_marker *marker, const struct gch_capture *capture);
bool gch_arch_creating_thread(struct task_struct *task);

#endif /* GCH_ARCH_H */
