// SPDX-License-Identifier: MIT
/*
 * The one heap of the process.
 */
#include "instance.h"

struct gce_instance *gce_instance;

/* Returns NULL for want of memory. */
struct gce_instance *gce_instance_create(unsigned long base, unsigned long size)
{
	struct gce_instance *instance = gch_port_alloc(sizeof(*instance), GCH_ALLOC_ZEROED);
	struct gch_heap *heap;

	if (!instance)
		return NULL;
	heap = &instance->heap;
	instance->host = (struct gch_host){ &heap->ledger, &heap->memory, &heap->mark,
					    &heap->roots };
	gch_heap_init(heap, &instance->host);
	if (!gch_heap_place(heap, base, size))
		return instance;
	gch_port_free(instance);
	return NULL;
}
