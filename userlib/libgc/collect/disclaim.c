// SPDX-License-Identifier: MIT
/*
 * Disclaim procedures, which see each dead object of a kind and may keep it.
 * All is under the allocation lock.
 */
#include "collect.h"

/* libgc takes an object whose first word has neither of these bits for a free one. */
#define IN_USE_BITS 3UL

struct disclaimer {
	lgc_verdict_fn procedure;
	bool protect;
};

static struct disclaimer disclaimers[LGC_MAX_KINDS];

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
