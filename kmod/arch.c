// SPDX-License-Identifier: GPL-2.0
/*
 * Everything that is specific to x86-64: where a thread's registers are saved.
 */
#include <linux/sched/task_stack.h>
#include <linux/uaccess.h>
#include <uapi/linux/sched.h>

#include <asm/fpu/api.h>
#include <asm/unistd.h>

#include "arch.h"

#if !defined(CONFIG_X86_64) || !defined(CONFIG_SMP)
#error "gcheap needs an x86-64 SMP kernel"
#endif

/* What system call entry leaves in the result register: "no such call". */
#define NO_RESULT_YET (-38UL)
#define RED_ZONE 128
/* What a signal frame holds besides the vector registers, with room to spare. */
#define SIGFRAME_REST 1024
/* The parts of the vector state that are not in the extended area, or are no data. */
#define LEGACY_FEATURES (XFEATURE_MASK_FPSSE | XFEATURE_MASK_PKRU)

/* Put the calling thread's vector registers where a sleeping thread has them. */
void gch_arch_save_registers(void)
{
	kernel_fpu_begin();
	kernel_fpu_end();
}

/* True once in each system call of this thread, and only before it has its result. */
bool gch_arch_claim_syscall(void)
{
	struct pt_regs *regs = task_pt_regs(current);

	if (regs->ax != NO_RESULT_YET)
		return false;
	WRITE_ONCE(regs->ax, -EFAULT);
	return true;
}

/* A thread that wakes may replace its buffer with a larger one, and free this. */
static void scan_buffer(struct gch_marker *marker, const void *start, size_t size)
{
	unsigned long words[16];

	for (; size >= sizeof(words); start += sizeof(words), size -= sizeof(words))
		if (!copy_from_kernel_nofault(words, start, sizeof(words)))
			gch_scan_words(marker, words, ARRAY_SIZE(words));
}

/* Returns the size of the state. */
static unsigned int scan_vectors(struct task_struct *task, struct gch_marker *marker)
{
	const struct fpstate *state = READ_ONCE(task->thread.fpu.fpstate);
	const struct fpstate *own = &task->thread.fpu.__fpstate;
	const struct xregs_state *xsave = &state->regs.xsave;
	unsigned int size = 0;

	if (state != own) {
		get_kernel_nofault(size, &state->size);
		size = min_t(unsigned int, size, 16 * PAGE_SIZE);
		scan_buffer(marker, xsave, size);
		return size;
	}

	size = own->size;
	gch_scan_words(marker, (const unsigned long *)xsave->i387.st_space,
		       (sizeof(xsave->i387.st_space) + sizeof(xsave->i387.xmm_space)) /
			       sizeof(long));
	/* Registers in their initial state are not saved, so the area may be stale. */
	if (size > sizeof(*xsave) && READ_ONCE(xsave->header.xfeatures) & ~LEGACY_FEATURES)
		gch_scan_words(marker, (const unsigned long *)xsave->extended_state_area,
			       (size - sizeof(*xsave)) / sizeof(long));
	return size;
}

static bool is_in_syscall(struct task_struct *task)
{
	return (long)READ_ONCE(task_pt_regs(task)->orig_ax) >= 0;
}

/**
 * gch_arch_capture() - Shade a thread's registers, and find its stack
 * @task: The thread. It may wake meanwhile; the caller then discards @context.
 * @parked: It is on its way to user space, not in the middle of something.
 * @marker: An active marker.
 * @context: Receives the rest.
 */
void gch_arch_capture(struct task_struct *task, bool parked, struct gch_marker *marker,
		      struct gch_context *context)
{
	const struct pt_regs *regs = task_pt_regs(task);
	unsigned int vector_size = scan_vectors(task, marker);

	gch_scan_words(marker, (const unsigned long *)regs, sizeof(*regs) / sizeof(long));

	/*
	 * sigreturn restores the stack pointer and forgets that it is a system
	 * call, and may then sleep on a fault while the vector registers are
	 * still only in the frame.
	 */
	context->in_sigreturn = !parked && !is_in_syscall(task);
	context->sp = READ_ONCE(regs->sp);
	context->below = RED_ZONE + (context->in_sigreturn ? vector_size + SIGFRAME_REST : 0);
	context->tcb = READ_ONCE(task->thread.fsbase);
	context->alt_start = READ_ONCE(task->sas_ss_sp);
	context->alt_size = READ_ONCE(task->sas_ss_size);
	context->leader = thread_group_leader(task);
}

/* Whether a thread, known to be in the kernel, may be about to add another. */
bool gch_arch_creating_thread(struct task_struct *task)
{
	const struct pt_regs *regs = task_pt_regs(task);
	unsigned long number = READ_ONCE(regs->orig_ax);

	if (number != __NR_clone3 &&
	    (number != __NR_clone || !(READ_ONCE(regs->di) & CLONE_THREAD)))
		return false;
	/* A call that has its result is over; only vfork sleeps in this state. */
	return READ_ONCE(regs->ax) == NO_RESULT_YET &&
	       READ_ONCE(task->__state) != (TASK_KILLABLE | TASK_FREEZABLE);
}
