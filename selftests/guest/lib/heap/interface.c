// SPDX-License-Identifier: GPL-2.0
#include "interface.h"
#include "raw.h"
#include "system.h"

const struct interface *gc = &native_plain;

/* A descriptor that was kept would not survive a fork, nor a case that closes them all. */
void heap_request(unsigned long request, void *argument)
{
	int fd = raw_open();

	REQUIRE(!ioctl(fd, request, argument));
	close(fd);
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

void start_interface(const struct interface *interface)
{
	gc = interface;
	gc->start();
	heap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	heap_set(GCHEAP_SET_POISON, 1);
}
