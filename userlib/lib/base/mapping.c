// SPDX-License-Identifier: MIT
/*
 * Where the heap is. Until there is one, and in a child that has lost its copy, the
 * status page is a blank one, so that the inline paths need not ask.
 */
#include "base.h"

static struct gcheap_status no_status;

/* Written under GCL_LOCK_SETUP. */
struct gcheap_status *gcheap_status_page = &no_status;
size_t gcl_heap_size;

void gcl_mapping_publish(void *base, size_t size)
{
	__atomic_store_n(&gcheap_status_page, base, __ATOMIC_RELEASE);
	__atomic_store_n(&gcl_heap_size, size, __ATOMIC_RELEASE);
}

void gcl_mapping_forget(void)
{
	gcheap_status_page = &no_status;
	gcl_heap_size = 0;
}
