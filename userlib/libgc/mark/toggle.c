// SPDX-License-Identifier: MIT
/*
 * Toggle references: before each collection, the program says of each whether it
 * is strong, weak or no longer wanted. All is under the allocation lock.
 */
#include "mark.h"

/* Added to the address of an object. */
#define WEAK 1UL

static struct lgc_list references;
static lgc_toggle_fn toggle_func;

void GC_set_toggleref_func(lgc_toggle_fn value)
{
	lgc_lock();
	WRITE_ONCE(toggle_func, value);
	lgc_unlock();
}

lgc_toggle_fn GC_get_toggleref_func(void)
{
	return READ_ONCE(toggle_func);
}

/* As in libgc, this does nothing while there is no callback. */
int GC_toggleref_add(void *object, int strong)
{
	bool added = true;

	lgc_lock();
	if (toggle_func)
		added = lgc_list_add(&references, (uintptr_t)object | (strong ? 0 : WEAK));
	lgc_hook_set(LGC_HOOK_TOGGLE, references.count);
	lgc_unlock();
	return added ? GC_SUCCESS : GC_NO_MEMORY;
}

/* Replace each reference by what @update makes of it, in order. 0 drops it. */
static void update_all(uintptr_t (*update)(uintptr_t reference, void *object))
{
	size_t kept = 0;

	for (size_t i = 0; i < references.count; i++) {
		uintptr_t old = references.items[i], new = update(old, (void *)(old & ~WEAK));

		if (new)
			references.items[kept++] = new;
	}
	references.count = kept;
	lgc_hook_set(LGC_HOOK_TOGGLE, kept);
}

static uintptr_t ask(uintptr_t reference, void *object)
{
	unsigned int status;

	if (!toggle_func)
		return reference;
	status = toggle_func(object);
	if (status > GC_TOGGLE_REF_WEAK)
		lgc_fatal("the toggle reference callback returned %u, which is no status", status);
	if (status == GC_TOGGLE_REF_DROP)
		return 0;
	return (uintptr_t)object | (status == GC_TOGGLE_REF_WEAK ? WEAK : 0);
}

void lgc_toggles_review(void)
{
	update_all(ask);
}

void lgc_toggles_push(void)
{
	for (size_t i = 0; i < references.count; i++) {
		if (!(references.items[i] & WEAK))
			GC_mark_and_push((void *)references.items[i], NULL, NULL, NULL);
	}
}

static uintptr_t keep_if_marked(uintptr_t reference, void *object)
{
	return reference & WEAK && !GC_is_marked(object) ? 0 : reference;
}

/* Once finalizers have been chosen, forget the objects that are about to be freed. */
void lgc_toggles_prune(void)
{
	update_all(keep_if_marked);
}
