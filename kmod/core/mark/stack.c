// SPDX-License-Identifier: GPL-2.0
/*
 * Finding a thread's stacks, with no help from the thread.
 *
 * Its home is the stack that it started on: the initial one, or the one at whose
 * top the C library has put its control block. If the stack pointer is there, we
 * scan from it to the top. If not, the thread is in a signal handler or a
 * coroutine, and we do not know where it left home, so we scan all of that.
 */
#include "heap.h"
#include "stack.h"
#include "tls.h"
#include "usermem.h"

/* mlock() and the like split a stack into areas; this many are followed. */
#define MAX_AREAS 64
/* With no guard page, nothing else tells a piece of a stack from an arena below it. */
#define MAX_SPLIT_BYTES (256UL << 20)

struct extent {
	unsigned long start;
	unsigned long end;
};

/* Whether readable areas lead from one address up to another without a gap. */
static bool reaches(struct mm_struct *mm, unsigned long from, unsigned long to)
{
	unsigned int i;

	for (i = 0; i < MAX_AREAS && from <= to; i++) {
		struct vm_area_struct *vma = vma_lookup(mm, from);

		if (!vma || !(vma->vm_flags & VM_READ))
			return false;
		if (to < vma->vm_end)
			return true;
		from = vma->vm_end;
	}
	return false;
}

/* Only the initial stack is marked as one. Any other ends at its guard page. */
static bool continues_stack(const struct vm_area_struct *vma, struct vm_area_struct *below,
			    unsigned long top)
{
	if (vma->vm_flags & VM_GROWSDOWN)
		return below->vm_flags & VM_GROWSDOWN;
	return vma_is_anonymous(below) && below->vm_flags & VM_READ &&
	       top - below->vm_start <= MAX_SPLIT_BYTES;
}

static unsigned long home_bottom(struct mm_struct *mm, unsigned long top)
{
	struct vm_area_struct *vma = vma_lookup(mm, top), *below;
	unsigned int i;

	if (!vma)
		return top;
	for (i = 0; i < MAX_AREAS; i++) {
		below = vma_lookup(mm, vma->vm_start - 1);
		if (!below || !continues_stack(vma, below, top))
			break;
		vma = below;
	}
	return vma->vm_start;
}

/* The end of a stack that is an object. The barrier does not cover stores to it. */
static unsigned long object_stack_end(struct gch_heap *heap, unsigned long sp)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(&heap->pages, sp, &index);

	WRITE_ONCE(heap->roots.stacks_seen, true);
	return span ? heap->pages.base + gch_span_object(span, index + 1) : sp;
}

/* Fill in what is not known of the stack that the thread runs on, and of its home. */
static void locate(struct gch_heap *heap, unsigned long sp, unsigned long declared,
		   struct extent *running, struct extent *home)
{
	struct mm_struct *mm = heap->mm;
	struct vm_area_struct *vma;

	if (!running->end && gch_in_heap(heap, sp)) {
		running->end = object_stack_end(heap, sp);
	} else if (!running->end) {
		if (reaches(mm, sp, home->end)) {
			running->end = home->end;
			return;
		}
		vma = vma_lookup(mm, sp);
		if (declared > sp && reaches(mm, sp, declared - 1))
			running->end = declared;
		else if (vma)
			running->end = vma->vm_end;
	}
	if (!gch_in_heap(heap, home->end))
		home->start = home_bottom(mm, home->end);
}

/*
 * Scan the signal frame that may lie just below @top. As a rule none does, and what is
 * there is only stale, so look for its signature first.
 */
static u64 scan_frame(struct gch_heap *heap, struct gch_marker *marker, unsigned long top,
		      unsigned long size)
{
	unsigned long start = gch_sub_or_zero(top, size), at;
	u32 word;

	if (top > TASK_SIZE_MAX)
		return 0;
	for (at = round_up(start, GCH_FRAME_BLOCK) + GCH_FRAME_SIGNATURE_AT; at < top;
	     at += GCH_FRAME_BLOCK)
		if (gch_user_read(heap, &word, at, sizeof(word)) && word == GCH_FRAME_SIGNATURE)
			return gch_user_scan(marker, start, top);
	return 0;
}

void gch_stack_scan(struct gch_heap *heap, struct gch_marker *marker,
		    const struct gch_context *context)
{
	struct extent running = { gch_sub_or_zero(context->sp, context->below) }, home;
	unsigned long alt_end = context->alt_start + context->alt_size;
	struct gcheap_thread_layout layout;
	unsigned long declared;
	bool initial;
	u64 bytes;

	/* A home that is an object lives, and is scanned, as one. */
	gch_scan_word(marker, context->tcb);
	gch_tls_get_layout(heap, &layout);
	initial = context->leader && (!layout.main_tcb || context->tcb == layout.main_tcb);
	home.end = initial ? READ_ONCE(heap->mm->start_stack) : context->tcb;
	home.start = home.end;

	/* These may well lie inside the home stack, so they are tried first. */
	if (context->sp - context->alt_start < context->alt_size)
		running.end = alt_end;
	else
		running.end = gch_roots_stack_end(heap, context->sp);

	declared = gch_tls_stack_top(marker, context->tcb);
	if (mmap_read_lock_killable(heap->mm))
		return;
	locate(heap, context->sp, declared, &running, &home);
	mmap_read_unlock(heap->mm);

	bytes = gch_user_scan(marker, running.start, running.end) +
		gch_user_scan(marker, home.start, home.end);
	bytes += scan_frame(heap, marker, running.start, context->frame_size) +
		 scan_frame(heap, marker, alt_end, min(context->frame_size, context->alt_size));
	/* Static TLS lies just below the control block, so a home that ends there has it. */
	bytes += gch_tls_scan(marker, &layout, context->tcb, running.end == context->tcb);
	marker->tally.stack_bytes += bytes;
}
