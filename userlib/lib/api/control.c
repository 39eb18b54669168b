// SPDX-License-Identifier: MIT
/*
 * Calls on the heap as a whole: roots, cycles, settings and statistics.
 */
#include "../internal.h"

/* @request is GCHEAP_IOC_ROOT_ADD or GCHEAP_IOC_ROOT_REMOVE. */
int gcl_root(unsigned long request, const void *start, size_t size, unsigned int flags)
{
	struct gcheap_root root = { .start = (uintptr_t)start, .length = size, .flags = flags };
	int err = gcl_request(request, &root);

	gcl_wipe(&root, sizeof(root));
	return err;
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

/* Wait for a cycle, or for a new one if @cycle is 0, with GCHEAP_COLLECT_* @flags. */
int gcl_collect_cycle(uint64_t cycle, unsigned int flags)
{
	struct gcheap_collect request = { .flags = flags, .cycle = cycle };
	int err;

	do {
		err = gcl_request(GCHEAP_IOC_COLLECT, &request);
	} while (err == -EINTR);
	if (!err) {
		gcl_trace_flush();
		gcl_slow_path_done();
	}
	return err;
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
	return gcl_result(gcl_request(GCHEAP_IOC_DISABLE, NULL));
}

int gcheap_enable(void)
{
	return gcl_result(gcl_request(GCHEAP_IOC_ENABLE, NULL));
}

/* The heap must be started, as for gcl_get(). */
int gcl_set(unsigned int key, int64_t value)
{
	struct gcheap_setting setting = { .key = key, .value = value };

	if (key == GCHEAP_SET_BARRIER && value > 0)
		gcl_barrier_expect();
	return gcl_ioctl(GCHEAP_IOC_SET, &setting);
}

int gcl_get(unsigned int key, int64_t *value)
{
	struct gcheap_setting setting = { .key = key };
	int err = gcl_ioctl(GCHEAP_IOC_GET, &setting);

	if (!err)
		*value = setting.value;
	return err;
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
	int err = gcl_request(GCHEAP_IOC_STATS, &known);

	if (!err) {
		memset(stats, 0, size);
		memcpy(stats, &known, size < sizeof(known) ? size : sizeof(known));
	}
	gcl_wipe(&known, sizeof(known));
	return gcl_result(err);
}
