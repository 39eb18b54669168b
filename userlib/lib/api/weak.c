// SPDX-License-Identifier: MIT
/*
 * Weak references: a word that is not scanned, and that the kernel clears.
 */
#include "../internal.h"

/* Never in a tiny block, so that the link goes when the reference does. */
struct gcheap_weak {
	void *target;
};

/* @request is GCHEAP_IOC_LINK_ADD, _REMOVE or _MOVE. */
int gcl_link(unsigned long request, void **location, const void *target, unsigned int flags)
{
	struct gcheap_link link = {
		.location = (uintptr_t)location,
		.target = (uintptr_t)target,
		.flags = flags,
	};
	int err = gcl_request(request, &link);

	gcl_wipe(&link, sizeof(link));
	return err;
}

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
