// SPDX-License-Identifier: MIT
/*
 * Calls on the heap as a whole: roots, cycles, settings and statistics.
 */
#include "internal.h"

/* @request is GCHEAP_IOC_ROOT_ADD or GCHEAP_IOC_ROOT_REMOVE. */
int gch_root(unsigned long request, const void *start, size_t size, unsigned int flags)
{
	struct gcheap_root root = { .start = (uintptr_t)start, .length = size, .flags = flags };
	int err = gch_request(request, &root);

	gch_wipe(&root, sizeof(root));
	return err;
}

int gcheap_add_root(const void *start, size_t size)
{
	return gch_result(gch_root(GCHEAP_IOC_ROOT_ADD, start, size, 0));
}

int gcheap_add_stack(const void *start, size_t size)
{
	return gch_result(gch_root(GCHEAP_IOC_ROOT_ADD, start, size, GCHEAP_ROOT_STACK));
}

int gcheap_remove_root(const void *start, size_t size)
{
	return gch_result(gch_root(GCHEAP_IOC_ROOT_REMOVE, start, size, 0));
}

/* Wait for a cycle, or for a new one if @cycle is 0, with GCHEAP_COLLECT_* @flags. */
int gch_collect_cycle(uint64_t cycle, unsigned int flags)
{
	struct gcheap_collect request = { .flags = flags, .cycle = cycle };
	int err;

	do {
		err = gch_request(GCHEAP_IOC_COLLECT, &request);
	} while (err == -EINTR);
	if (!err) {
		gch_trace_flush();
		gch_slow_path_done();
	}
	return err;
}

static int collect(unsigned long flags)
{
	return gch_result(gch_collect_cycle(0, flags));
}

/*
 * Collect, with GCHEAP_COLLECT_* @flags. The result is that of a public call,
 * so that every caller can end in a tail call: a frame of ours above the clean
 * stack could hold a stale pointer in its padding.
 */
static int collect_clean(unsigned int flags)
{
	gch_tiny_forget();
	return gch_call_clean(collect, flags);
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
	return gch_result(gch_request(GCHEAP_IOC_DISABLE, NULL));
}

int gcheap_enable(void)
{
	return gch_result(gch_request(GCHEAP_IOC_ENABLE, NULL));
}

/* The heap must be started, as for gch_get(). */
int gch_set(unsigned int key, int64_t value)
{
	struct gcheap_setting setting = { .key = key, .value = value };

	if (key == GCHEAP_SET_BARRIER && value > 0)
		gch_barrier_expect();
	return gch_ioctl(GCHEAP_IOC_SET, &setting);
}

int gch_get(unsigned int key, int64_t *value)
{
	struct gcheap_setting setting = { .key = key };
	int err = gch_ioctl(GCHEAP_IOC_GET, &setting);

	if (!err)
		*value = setting.value;
	return err;
}

int gcheap_set(unsigned int key, int64_t value)
{
	return gch_result(gch_setup() ?: gch_set(key, value));
}

int gcheap_get(unsigned int key, int64_t *value)
{
	return gch_result(gch_setup() ?: gch_get(key, value));
}

int gcheap_get_stats(struct gcheap_stats *stats, size_t size)
{
	struct gcheap_stats known = {};
	int err = gch_request(GCHEAP_IOC_STATS, &known);

	if (!err) {
		memset(stats, 0, size);
		memcpy(stats, &known, size < sizeof(known) ? size : sizeof(known));
	}
	gch_wipe(&known, sizeof(known));
	return gch_result(err);
}
