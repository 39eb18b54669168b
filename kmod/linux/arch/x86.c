// SPDX-License-Identifier: GPL-2.0
/*
 * Everything that is specific to x86-64: where a thread's registers are saved.
 */
#include <linux/sched/task_stack.h>
#include <linux/smp.h>
#include <linux/uaccess.h>
#include <uapi/linux/sched.h>

#include <asm/fpu/api.h>
#include <asm/msr.h>
#include <asm/unistd.h>

#include "arch/arch.h"
#include "host.h"

#if !defined(CONFIG_X86_64) || !defined(CONFIG_SMP)
#error "gcheap needs an x86-64 SMP kernel"
#endif

/* What system call entry leaves in the result register: "no such call". */
#define NO_RESULT_YET (-38UL)
#define RED_ZONE 128
/* What a signal frame holds besides the vector registers, with room to spare. */
#define SIGFRAME_REST 1024
/* Bounds a size that may have been read from a freed buffer. */
#define MAX_VECTOR_BYTES (64U << 10)
/* The parts of the vector state that are not in the extended area, or are no data. */
#define LEGACY_FEATURES (XFEATURE_MASK_FPSSE | XFEATURE_MASK_PKRU)

/* A signal frame has a signature, this far into a block of this size. */
#define FRAME_BLOCK 64
#define SIGNATURE_AT (offsetof(struct fxregs_state, sw_reserved) % FRAME_BLOCK)

/**
 * struct saved - The registers of a thread that are not on its kernel stack
 * @task: The thread.
 * @vectors: Its vector state, up to date; NULL if that could not be had.
 * @bases: The bases of its FS and GS segments.
 */
struct saved {
	struct task_struct *task;
	const struct fpstate *vectors;
	unsigned long bases[2];
};

/* While a thread runs a virtual machine, its usual buffer is the guest's. */
static const struct fpstate *user_vectors(const struct task_struct *task)
{
	return READ_ONCE(task->thread.fpu.__task_fpstate) ?: READ_ONCE(task->thread.fpu.fpstate);
}

/*
 * The kernel leaves these registers in the processor until the thread leaves that, or
 * until it needs them itself. So need them, in the thread or in an interrupt of it.
 */
static void save_here(void *data)
{
	struct saved *saved = data;

	if (current != saved->task || !irq_fpu_usable())
		return;
	kernel_fpu_begin();
	saved->vectors = user_vectors(current);
	rdmsrl(MSR_FS_BASE, saved->bases[0]);
	rdmsrl(MSR_KERNEL_GS_BASE, saved->bases[1]);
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

/* A thread may replace its buffer with a larger one meanwhile, and free this. */
static void scan_buffer(struct gch_marker *marker, const void *start, size_t size)
{
	unsigned long words[16];
	size_t part;

	for (; size; start += part, size -= part) {
		part = min(size, sizeof(words));
		if (!copy_from_kernel_nofault(words, start, part))
			gch_scan_words(marker, words, part / sizeof(long));
	}
}

/* Returns the size of the state in a signal frame, where it is not compacted. */
static unsigned int scan_vectors(const struct saved *saved, struct gch_marker *marker)
{
	const struct fpstate *state = saved->vectors;
	const struct xregs_state *xsave = &state->regs.xsave;
	unsigned int size = 0, user_size = 0;

	if (state != &saved->task->thread.fpu.__fpstate) {
		get_kernel_nofault(size, &state->size);
		get_kernel_nofault(user_size, &state->user_size);
		scan_buffer(marker, xsave, min(size, MAX_VECTOR_BYTES));
		return min(user_size, MAX_VECTOR_BYTES);
	}

	size = state->size;
	gch_scan_words(marker, (const unsigned long *)xsave->i387.st_space,
		       (sizeof(xsave->i387.st_space) + sizeof(xsave->i387.xmm_space)) /
			       sizeof(long));
	/* Registers in their initial state are not saved, so the area may be stale. */
	if (size > sizeof(*xsave) && READ_ONCE(xsave->header.xfeatures) & ~LEGACY_FEATURES)
		gch_scan_words(marker, (const unsigned long *)xsave->extended_state_area,
			       (size - sizeof(*xsave)) / sizeof(long));
	return state->user_size;
}

static bool is_in_syscall(struct task_struct *task)
{
	return (long)READ_ONCE(task_pt_regs(task)->orig_ax) >= 0;
}

static void read_alt_stack(const struct task_struct *task, struct gch_context *context)
{
	context->alt_start = READ_ONCE(task->sas_ss_sp);
	context->alt_size = READ_ONCE(task->sas_ss_size);
}

/*
 * A thread in the kernel changes its user registers only to enter or leave a signal
 * handler, and it does at most one of those before it reaches our work. Whatever is
 * missing from the registers meanwhile is in the frame, which the caller reads later.
 */
static void scan_registers(const struct saved *saved, bool whole, struct gch_marker *marker,
			   struct gch_capture *capture)
{
	struct task_struct *task = saved->task;
	const struct pt_regs *regs = task_pt_regs(task);
	struct gch_context *context = &capture->context;
	unsigned int vector_size;

	/* An alternate stack may be disarmed on the way in, and armed again on the way out. */
	read_alt_stack(task, context);
	smp_rmb(); /* see above */
	context->sp = READ_ONCE(regs->sp);
	smp_rmb(); /* the frame is now above that or just below, whichever way the thread goes */
	if (!context->alt_size)
		read_alt_stack(task, context);

	vector_size = scan_vectors(saved, marker);
	gch_scan_words(marker, (const unsigned long *)regs, sizeof(*regs) / sizeof(long));
	gch_scan_words(marker, saved->bases, ARRAY_SIZE(saved->bases));

	context->below = RED_ZONE;
	capture->frame_size = whole ? 0 : vector_size + SIGFRAME_REST;
	context->tcb = saved->bases[0];
	context->initial_top = thread_group_leader(task) ?
				       READ_ONCE(marker->host->mm->start_stack) :
				       0;
}

void gch_arch_capture_self(struct gch_marker *marker, struct gch_capture *capture)
{
	struct saved saved = { current };

	save_here(&saved);
	scan_registers(&saved, true, marker, capture);
}

/* Whether a task has no CPU, and if so how often it has left one. */
static bool is_off_cpu(struct task_struct *task, unsigned long *switches)
{
	/* Pairs with finish_task(): its registers are saved by then. */
	if (smp_load_acquire(&task->on_cpu))
		return false;
	*switches = READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
	return true;
}

/**
 * gch_arch_capture() - Shade another thread's registers, and find its stack
 * @task: The thread. It is in the kernel, and cannot leave it or finish exiting.
 * @parked: It is in our work, not in the middle of something.
 * @marker: An active marker.
 * @capture: Receives the rest.
 *
 * Return: false if the thread was caught at a bad moment; try again.
 */
bool gch_arch_capture(struct task_struct *task, bool parked, struct gch_marker *marker,
		      struct gch_capture *capture)
{
	struct saved saved = { task };
	unsigned long before, after;
	bool whole;

	if (!is_off_cpu(task, &before)) {
		smp_call_function_single(task_cpu(task), save_here, &saved, true);
		if (!saved.vectors)
			return false;
		scan_registers(&saved, parked, marker, capture);
		smp_rmb(); /* the copy before the second look */
		return saved.vectors == user_vectors(task);
	}

	/* sigreturn forgets that it is a system call before it can sleep with the job half done. */
	whole = parked || (!task_is_running(task) && is_in_syscall(task));
	saved.vectors = user_vectors(task);
	saved.bases[0] = READ_ONCE(task->thread.fsbase);
	saved.bases[1] = READ_ONCE(task->thread.gsbase);
	scan_registers(&saved, whole, marker, capture);
	smp_rmb(); /* the copy before the second look */
	return is_off_cpu(task, &after) && before == after;
}

/*
 * Scan the signal frame that may lie just below @top. As a rule none does, and what is
 * there is only stale, so look for its signature first.
 */
static u64 scan_frame(struct gch_marker *marker, unsigned long top, unsigned long size)
{
	unsigned long start = gch_sub_or_zero(top, size), at;
	u32 word;

	if (top > TASK_SIZE_MAX)
		return 0;
	for (at = round_up(start, FRAME_BLOCK) + SIGNATURE_AT; at < top; at += FRAME_BLOCK)
		if (gch_port_read(marker->host, &word, at, sizeof(word)) &&
		    word == FP_XSTATE_MAGIC1)
			return gch_port_scan(marker, start, top);
	return 0;
}

/* After the thread's stack has been scanned. This may sleep. */
void gch_arch_scan_frames(struct gch_marker *marker, const struct gch_capture *capture)
{
	const struct gch_context *context = &capture->context;

	marker->tally.stack_bytes += scan_frame(marker,
						gch_sub_or_zero(context->sp, context->below),
						capture->frame_size) +
				     scan_frame(marker, context->alt_start + context->alt_size,
						min(capture->frame_size, context->alt_size));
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
