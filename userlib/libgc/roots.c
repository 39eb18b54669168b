// SPDX-License-Identifier: MIT
/*
 * Registered roots. Static data is a root whatever the program says here.
 */
#include "dropin.h"

/* The end of the address space that Linux gives a program unless asked for more. */
#define ADDRESS_LIMIT ((1UL << 47) - LGC_PAGE_SIZE)

void GC_add_roots(void *start, void *end)
{
	size_t size = (char *)end - (char *)start;

	lgc_init();
	if (end <= start)
		return;
	/* libgc keeps one copy of a range. The lock covers the moment with none. */
	lgc_lock();
	gch_root(GCHEAP_IOC_ROOT_REMOVE, start, size, 0);
	lgc_require(gch_root(GCHEAP_IOC_ROOT_ADD, start, size, 0), "add a root");
	lgc_unlock();
}

void GC_remove_roots(void *start, void *end)
{
	uintptr_t limit = (uintptr_t)end < ADDRESS_LIMIT ? (uintptr_t)end : ADDRESS_LIMIT;

	lgc_init();
	if (limit > (uintptr_t)start)
		gch_root(GCHEAP_IOC_ROOT_REMOVE, start, limit - (uintptr_t)start,
			 GCHEAP_ROOT_WITHIN);
}

void GC_clear_roots(void)
{
	GC_remove_roots(NULL, (void *)ADDRESS_LIMIT);
}

int GC_no_dls;

LGC_ACCESSORS(no_dls, GC_no_dls)

/* Every interior pointer counts, and all static data is scanned. */

void GC_register_displacement(size_t offset)
{
}

void GC_debug_register_displacement(size_t offset)
{
}

void GC_exclude_static_roots(void *start, void *end)
{
}

void GC_clear_exclusion_table(void)
{
}

void GC_register_has_static_roots_callback(lgc_filter_fn filter)
{
}

int GC_is_tmp_root(void *pointer)
{
	lgc_fatal("%s is not supported: only the kernel knows the roots", __func__);
}
