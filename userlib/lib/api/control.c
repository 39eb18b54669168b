// SPDX-License-Identifier: MIT
/*
 * Calls on the heap as a whole: modes, roots, cycles, settings and statistics.
 */
#include "api.h"

#define INIT_FLAGS (GCHEAP_WRITE_BARRIER | GCHEAP_STOP_THE_WORLD | GCHEAP_FINALIZE_ON_DEMAND)

/* A mode that stops the world for the sweep as well stays as it is. */
static int stop_the_world(void)
{
	int64_t mode;
	int err = gcl_get(GCHEAP_SET_MODE, &mode);

	if (err || mode != GCHEAP_MODE_BACKGROUND)
		return err;
	return gcl_set(GCHEAP_SET_MODE, GCHEAP_MODE_STOP_MARK);
}

int gcheap_init(unsigned int flags)
{
	int err = flags & ~INIT_FLAGS ? -EINVAL : gcl_setup();

	if (!err && (flags & GCHEAP_STOP_THE_WORLD))
		err = stop_the_world();
	if (!err && (flags & GCHEAP_WRITE_BARRIER))
		err = gcl_set(GCHEAP_SET_BARRIER, 1);
	if (!err && (flags & GCHEAP_FINALIZE_ON_DEMAND))
		gcl_finalize_on_demand();
	return gcl_result(err);
}

int gcheap_add_root(const void *start, size_t size)
{
	return gcl_result(gcl_root(GCHEAP_IOC_ROOT_ADD, start, size, 0));
}

int gcheap_add_stack(const void *start, size_t size)
{
	return gcl_result(gcl_root(GCHEAP_IOC_ROOT_ADD, start, size, GCHEAP_ROOT_STACK));
}

int gcheap_remove_root(const void *start, size_t size)
{
	return gcl_result(gcl_root(GCHEAP_IOC_ROOT_REMOVE, start, size, 0));
}

static int collect(unsigned long flags)
{
	return gcl_result(gcl_collect_cycle(0, flags));
}

/*
 * Collect, with GCHEAP_COLLECT_* @flags. The result is that of a public call,
 * so that every caller can end in a tail call: a frame of ours above the clean
 * stack could hold a stale pointer in its padding.
 */
static int collect_clean(unsigned int flags)
{
	gcl_tiny_forget();
	return gcl_call_clean(collect, flags);
}

int gcheap_collect(void)
{
	return collect_clean(0);
}

int gcheap_collect_start(void)
{
	return collect_clean(GCHEAP_COLLECT_NOWAIT);
}

int gcheap_release(void)
{
	return collect_clean(GCHEAP_COLLECT_RELEASE);
}

int gcheap_disable(void)
{
	return gcl_result(gcl_setup() ?: gcl_request(GCHEAP_IOC_DISABLE, NULL));
}

int gcheap_enable(void)
{
	return gcl_result(gcl_setup() ?: gcl_request(GCHEAP_IOC_ENABLE, NULL));
}

int gcheap_set(unsigned int key, int64_t value)
{
	return gcl_result(gcl_setup() ?: gcl_set(key, value));
}

int gcheap_get(unsigned int key, int64_t *value)
{
	return gcl_result(gcl_setup() ?: gcl_get(key, value));
}

int gcheap_get_stats(struct gcheap_stats *stats, size_t size)
{
	struct gcheap_stats known = {};
	int err = gcl_setup() ?: gcl_request(GCHEAP_IOC_STATS, &known);

	if (!err) {
		memset(stats, 0, size);
		memcpy(stats, &known, size < sizeof(known) ? size : sizeof(known));
	}
	gcl_wipe(&known, sizeof(known));
	return gcl_result(err);
}

int gcheap_get_engine(const char **reason)
{
	return gcl_result(gcl_setup()) ?: gcl_engine(reason);
}

int gcheap_request(unsigned long request, void *argument)
{
	if (request == GCHEAP_IOC_START || request == GCHEAP_IOC_ADOPT)
		return gcl_result(-ENOTTY);
	return gcl_result(gcl_setup() ?: gcl_request(request, argument));
}
