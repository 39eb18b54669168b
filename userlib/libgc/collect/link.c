// SPDX-License-Identifier: MIT
/*
 * Disappearing links, short and long.
 */
#include "collect.h"

bool lgc_links_in_objects;

/* Check a location that is about to become a link. */
static void admit(void **link, const char *call)
{
	if (unlikely(!link || (uintptr_t)link % WORD))
		lgc_fatal("%s: %p is not the address of a pointer", call, link);
	if (!READ_ONCE(lgc_links_in_objects) && gcl_in_heap(link))
		WRITE_ONCE(lgc_links_in_objects, true);
}

static int remove_link(void **link, unsigned int flags)
{
	return READ_ONCE(lgc_ready) && !gcl_link(GCHEAP_IOC_LINK_REMOVE, link, NULL, flags);
}

static int add_link(void **link, const void *object, unsigned int flags, const char *call)
{
	int err;

	admit(link, call);
	lgc_init();
	err = gcl_link(GCHEAP_IOC_LINK_ADD, link, object, flags);
	/* What is not an object never dies, so the link must never be cleared. */
	if (err == -ENOENT)
		return remove_link(link, flags) ? GC_DUPLICATE : GC_SUCCESS;
	if (err == -EEXIST)
		return GC_DUPLICATE;
	return err ? GC_NO_MEMORY : GC_SUCCESS;
}

static int move_link(void **link, void **new_link, unsigned int flags, const char *call)
{
	int err;

	admit(new_link, call);
	lgc_init();
	err = gcl_link(GCHEAP_IOC_LINK_MOVE, link, new_link, flags);
	if (err == -ENOENT || err == -EINVAL)
		return GC_NOT_FOUND;
	if (err == -EEXIST)
		return GC_DUPLICATE;
	/* Callers do not expect this to fail, and would be left with a dangling pointer. */
	lgc_require(err, "move a link");
	return GC_SUCCESS;
}

int GC_register_disappearing_link(void **link)
{
	void *object = GC_base(link);

	if (!object)
		lgc_fatal("%s: %p is not in an object", __func__, link);
	return add_link(link, object, 0, __func__);
}

int GC_general_register_disappearing_link(void **link, const void *object)
{
	return add_link(link, object, 0, __func__);
}

int GC_move_disappearing_link(void **link, void **new_link)
{
	return move_link(link, new_link, 0, __func__);
}

int GC_unregister_disappearing_link(void **link)
{
	return remove_link(link, 0);
}

int GC_register_long_link(void **link, const void *object)
{
	return add_link(link, object, GCHEAP_LINK_LONG, __func__);
}

int GC_move_long_link(void **link, void **new_link)
{
	return move_link(link, new_link, GCHEAP_LINK_LONG, __func__);
}

int GC_unregister_long_link(void **link)
{
	return remove_link(link, GCHEAP_LINK_LONG);
}
