// SPDX-License-Identifier: MIT
/*
 * Finalized objects: a kind whose disclaim procedure runs a closure.
 */
#include "alloc.h"

/* Set in the first word of a finalized object, beside the address of its closure. */
#define CLOSURE_TAG 1UL

/* Written under the allocation lock. */
static int finalized_kind;

/* The word is cleared first, so that a child forked in the closure does not run it again. */
static int run_closure(void *object)
{
	uintptr_t *header = object, word = *header;
	const struct GC_finalizer_closure *closure = (const void *)(word & ~CLOSURE_TAG);

	*header = 0;
	if (word & CLOSURE_TAG)
		closure->proc(header + 1, closure->cd);
	return 0;
}

void GC_init_finalized_malloc(void)
{
	lgc_init();
	lgc_lock();
	if (!finalized_kind) {
		int kind = GC_new_kind(NULL, GC_DS_LENGTH, true, true);

		GC_register_disclaim_proc(kind, run_closure, true);
		__atomic_store_n(&finalized_kind, kind, __ATOMIC_RELEASE);
	}
	lgc_unlock();
}

void *GC_finalized_malloc(size_t size, const struct GC_finalizer_closure *closure)
{
	uintptr_t *header;

	if (unlikely(!__atomic_load_n(&finalized_kind, __ATOMIC_ACQUIRE)))
		GC_init_finalized_malloc();
	header = GC_generic_malloc(size > SIZE_MAX - WORD ? SIZE_MAX : size + WORD, finalized_kind);
	if (!header)
		return NULL;
	*header = (uintptr_t)closure | CLOSURE_TAG;
	lgc_pace_finalizers(1);
	return header + 1;
}
