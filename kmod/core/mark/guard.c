// SPDX-License-Identifier: GPL-2.0
/*
 * Guards: variables of the process that say whether a cycle may end without it. A
 * program can assign to them and go to sleep, so only reading them will tell.
 */
#include "guard.h"
#include "heap.h"
#include "usermem.h"

int gch_guard_add(struct gch_heap *heap, const struct gcheap_guard *request)
{
	struct gch_settings *settings = &heap->settings;
	int err = 0;

	if ((request->size != sizeof(u32) && request->size != sizeof(u64)) || request->reserved ||
	    !request->address || request->address >= TASK_SIZE_MAX ||
	    request->address % request->size ||
	    (request->size == sizeof(u32) && request->value > U32_MAX))
		return -EINVAL;

	spin_lock(&heap->lock);
	if (settings->nr_guards < GCHEAP_MAX_GUARDS)
		settings->guards[settings->nr_guards++] = *request;
	else
		err = -ENOSPC;
	spin_unlock(&heap->lock);
	return err;
}

/* One that cannot be read does not hold. */
static bool holds(struct gch_heap *heap, const struct gcheap_guard *guard)
{
	union {
		u32 half;
		u64 whole;
	} value;

	return gch_user_read(heap, &value, guard->address, guard->size) &&
	       guard->value == (guard->size == sizeof(u32) ? value.half : value.whole);
}

bool gch_guards_hold(struct gch_heap *heap)
{
	unsigned int count;
	bool borrowed;

	if (!gch_user_enter(heap, &borrowed))
		return false;
	/* A guard never changes once it is counted. */
	spin_lock(&heap->lock);
	count = heap->settings.nr_guards;
	spin_unlock(&heap->lock);
	while (count && holds(heap, &heap->settings.guards[count - 1]))
		count--;
	gch_user_leave(heap, borrowed);
	return !count;
}
