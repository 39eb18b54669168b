// SPDX-License-Identifier: MIT
/*
 * Disclaim procedures, which see each dead object of a kind and may keep it, and
 * the finalized objects that libgc builds on them. All is under the allocation lock.
 */
#include "../dropin.h"

/* Set in the first word of a finalized object, beside the address of its closure. */
#define CLOSURE_TAG 1UL
/* libgc takes an object whose first word has neither of these bits for a free one. */
#define IN_USE_BITS 3UL

struct disclaimer {
	lgc_verdict_fn procedure;
	bool protect;
};

static struct disclaimer disclaimers[LGC_MAX_KINDS];
static int finalized_kind;

void GC_register_disclaim_proc(int kind, lgc_verdict_fn disclaim, int mark_from_all)
{
	/* This refuses a kind that does not exist. */
	lgc_kind_layout(kind);
	lgc_lock();
	disclaimers[kind] = (struct disclaimer){ disclaim, disclaim && mark_from_all };
	if (disclaim)
		lgc_hook_set(LGC_HOOK_DISCLAIM, true);
	if (disclaimers[kind].protect)
		lgc_hook_set(LGC_HOOK_PROTECT, true);
	lgc_unlock();
}

static void protect(void *object, const struct gcheap_query *found, void *unused)
{
	if (*(uintptr_t *)object & IN_USE_BITS)
		lgc_mark_contents(object, found->size, found->layout);
}

/* Once all that is reachable is marked, keep what the procedures may look at. */
void lgc_disclaim_protect(void)
{
	for (int kind = 0; kind < LGC_MAX_KINDS; kind++) {
		if (disclaimers[kind].protect)
			lgc_walk(GCHEAP_WALK_UNMARKED, lgc_kind_layout(kind), protect, NULL);
	}
}

static void offer(void *object, const struct gcheap_query *found, void *data)
{
	const struct disclaimer *disclaimer = data;

	if (disclaimer->procedure && disclaimer->procedure(object))
		GC_set_mark_bit(object);
}

void lgc_disclaim_run(void)
{
	for (int kind = 0; kind < LGC_MAX_KINDS; kind++) {
		if (disclaimers[kind].procedure)
			lgc_walk(GCHEAP_WALK_UNMARKED, lgc_kind_layout(kind), offer,
				 &disclaimers[kind]);
	}
}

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
