// SPDX-License-Identifier: GPL-2.0
#include "interface.h"
#include "system.h"

const struct interface *gc = &native_plain;

void heap_request(unsigned long request, void *argument)
{
	REQUIRE(!gc->request(request, argument));
}

void heap_set(unsigned int key, int64_t value)
{
	struct gcheap_setting setting = { .key = key, .value = value };

	heap_request(GCHEAP_IOC_SET, &setting);
}

bool marks_concurrently(void)
{
	struct gcheap_info info;

	heap_request(GCHEAP_IOC_INFO, &info);
	return gc->barrier || info.features & GCHEAP_FEATURE_DIRTY_BITS;
}

void allow_pause(void)
{
	if (on_process_engine())
		gc->stats();
}

void start_interface(const struct interface *interface)
{
	gc = interface;
	gc->start();
	heap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	heap_set(GCHEAP_SET_POISON, 1);
}
