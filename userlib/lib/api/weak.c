// SPDX-License-Identifier: MIT
/*
 * Weak references: a word that is not scanned, and that the kernel clears.
 */
#include "api.h"

/* Never in a tiny block, so that the link goes when the reference does. */
struct gcheap_weak {
	void *target;
};

struct gcheap_weak *gcheap_weak_new(void *object)
{
	struct gcheap_weak *weak = gcl_alloc(GCHEAP_LAYOUT_NOSCAN, sizeof(*weak));
	int err;

	if (!weak)
		return NULL;
	weak->target = object;
	err = gcl_link(GCHEAP_IOC_LINK_ADD, &weak->target, object, 0);
	gcl_tiny_forget();
	return err ? gcl_fail(err) : weak;
}

void *gcheap_weak_get(struct gcheap_weak *weak)
{
	return gcl_link_load(&weak->target);
}
