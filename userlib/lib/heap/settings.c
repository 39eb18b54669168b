// SPDX-License-Identifier: MIT
/*
 * The collector's settings, for a heap that has been started.
 */
#include "heap.h"

int gcl_set(unsigned int key, int64_t value)
{
	struct gcheap_setting setting = { .key = key, .value = value };

	if (key == GCHEAP_SET_BARRIER && value > 0)
		gcl_barrier_expect();
	return gcl_request(GCHEAP_IOC_SET, &setting);
}

int gcl_get(unsigned int key, int64_t *value)
{
	struct gcheap_setting setting = { .key = key };
	int err = gcl_request(GCHEAP_IOC_GET, &setting);

	if (!err)
		*value = setting.value;
	return err;
}
