// SPDX-License-Identifier: MIT
/*
 * The requests that more than one caller makes.
 */
#include "heap.h"

/* The chores that are too dear for a fast path. The caller holds no lock. */
void gcl_slow_path_done(void)
{
	gcl_faults_report();
	gcl_service_revive();
}

/* Wait for a cycle, or for a new one if @cycle is 0, with GCHEAP_COLLECT_* @flags. */
int gcl_collect_cycle(uint64_t cycle, unsigned int flags)
{
	struct gcheap_collect request = { .flags = flags, .cycle = cycle };
	int err;

	do {
		err = gcl_setup() ?: gcl_request(GCHEAP_IOC_COLLECT, &request);
	} while (err == -EINTR);
	if (!err) {
		gcl_trace_flush();
		gcl_slow_path_done();
	}
	return err;
}

/* @request is GCHEAP_IOC_ROOT_ADD or GCHEAP_IOC_ROOT_REMOVE. */
int gcl_root(unsigned long request, const void *start, size_t size, unsigned int flags)
{
	struct gcheap_root root = { .start = (uintptr_t)start, .length = size, .flags = flags };
	int err = gcl_setup() ?: gcl_request(request, &root);

	gcl_wipe(&root, sizeof(root));
	return err;
}

/* @request is GCHEAP_IOC_LINK_ADD, _REMOVE or _MOVE. */
int gcl_link(unsigned long request, void **location, const void *target, unsigned int flags)
{
	struct gcheap_link link = {
		.location = (uintptr_t)location,
		.target = (uintptr_t)target,
		.flags = flags,
	};
	int err = gcl_setup() ?: gcl_request(request, &link);

	gcl_wipe(&link, sizeof(link));
	return err;
}

/* Leaves @object zero if there is none, and never sets up the heap. The caller wipes it. */
int gcl_query(const void *pointer, struct gcheap_query *object)
{
	int err;

	*object = (struct gcheap_query){ .address = (uintptr_t)pointer };
	err = gcl_in_heap(pointer) ? gcl_request(GCHEAP_IOC_QUERY, object) : -EINVAL;
	if (err)
		*object = (struct gcheap_query){};
	return err;
}
