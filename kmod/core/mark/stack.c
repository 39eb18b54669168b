// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Finding a thread's stacks, with no help from the thread.
 *
 * Its home is the stack that it started on: the initial one, or the one at whose
 * top the C library has put its control block. If the stack pointer is there, we
 * scan from it to the top. If not, the thread is in a signal handler or a
 * coroutine, and we do not know where it left home, so we scan all of that.
 */
#include "mark/roots.h"
#include "mark/stack.h"
#include "mark/tls.h"

/* mlock() and the like split a stack into areas; this many are followed. */
#define MAX_AREAS 64
/* With no guard page, nothing else tells a piece of a stack from an arena below it. */
#define MAX_SPLIT_BYTES (256 * GCH_MIB)

struct extent {
	unsigned long start;
	unsigned long end;
};

/* The area that holds an address. */
static bool area_of(struct gch_host *host, unsigned long address, struct gch_area *area)
{
	return gch_port_find_area(host, address, area) && area->start <= address;
}

/* Whether readable areas lead from one address up to another without a gap. */
static bool reaches(struct gch_host *host, unsigned long from, unsigned long to)
{
	struct gch_area area;
	unsigned int i;

	for (i = 0; i < MAX_AREAS && from <= to; i++) {
		if (!area_of(host, from, &area) || !area.readable)
			return false;
		if (to < area.end)
			return true;
		from = area.end;
	}
	return false;
}

/* Only the initial stack is marked as one. Any other ends at its guard page. */
static bool continues_stack(const struct gch_area *area, const struct gch_area *below,
			    unsigned long top)
{
	if (area->initial_stack)
		return below->initial_stack;
	return below->anonymous && below->readable && top - below->start <= MAX_SPLIT_BYTES;
}

static unsigned long home_bottom(struct gch_host *host, unsigned long top)
{
	struct gch_area area, below;
	unsigned int i;

	if (!area_of(host, top, &area))
		return top;
	for (i = 0; i < MAX_AREAS; i++) {
		if (!area_of(host, area.start - 1, &below) || !continues_stack(&area, &below, top))
			break;
		area = below;
	}
	return area.start;
}

/* The end of a stack that is an object. The barrier does not cover stores to it. */
static unsigned long object_stack_end(struct gch_roots *roots, unsigned long sp)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(roots->mark->pages, sp, &index);

	WRITE_ONCE(roots->stacks_seen, true);
	return span ? roots->mark->pages->base + gch_span_object(span, index + 1) : sp;
}

/* Fill in what is not known of the stack that the thread runs on, and of its home. */
static void locate(struct gch_roots *roots, unsigned long sp, unsigned long declared,
		   struct extent *running, struct extent *home)
{
	struct gch_host *host = roots->ledger->host;
	struct gch_area area;

	if (!running->end && gch_in_heap(roots->mark->memory, sp)) {
		running->end = object_stack_end(roots, sp);
	} else if (!running->end) {
		if (reaches(host, sp, home->end)) {
			running->end = home->end;
			return;
		}
		if (declared > sp && reaches(host, sp, declared - 1))
			running->end = declared;
		else if (area_of(host, sp, &area))
			running->end = area.end;
	}
	if (!gch_in_heap(roots->mark->memory, home->end))
		home->start = home_bottom(host, home->end);
}

void gch_stack_scan(struct gch_roots *roots, struct gch_marker *marker,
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
	gch_tls_get_layout(roots, &layout);
	initial = context->initial_top && (!layout.main_tcb || context->tcb == layout.main_tcb);
	home.end = initial ? context->initial_top : context->tcb;
	home.start = home.end;

	/* These may well lie inside the home stack, so they are tried first. */
	if (context->sp - context->alt_start < context->alt_size)
		running.end = alt_end;
	else
		running.end = gch_roots_stack_end(roots, context->sp);

	declared = gch_tls_stack_top(roots, context->tcb);
	locate(roots, context->sp, declared, &running, &home);

	bytes = gch_port_scan(marker, running.start, running.end) +
		gch_port_scan(marker, home.start, home.end);
	/* Static TLS lies just below the control block, so a home that ends there has it. */
	bytes += gch_tls_scan(marker, &layout, context->tcb, running.end == context->tcb);
	marker->tally.stack_bytes += bytes;
}
