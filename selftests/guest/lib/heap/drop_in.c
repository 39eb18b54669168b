// SPDX-License-Identifier: GPL-2.0
/*
 * The table of operations for libgc.so.1. That library has its own copy of
 * libgcheap, so ours must stay unused: an address space has only one heap. What
 * libgc has no call for is asked of the engine.
 */
#include <errno.h>

#include "interface.h"
#include "system.h"

static struct {
	void (*init)(void);
	void *(*malloc)(size_t size);
	void *(*malloc_atomic)(size_t size);
	unsigned long (*make_descriptor)(const unsigned long *map, size_t words);
	void *(*malloc_explicitly_typed)(size_t size, unsigned long descriptor);
	void (*gcollect)(void);
	void (*add_roots)(void *start, void *end);
	void (*remove_roots)(void *start, void *end);
	void (*register_finalizer)(void *object, gcheap_finalizer_fn function, void *argument,
				   gcheap_finalizer_fn *old_function, void **old_argument);
	int (*general_register_disappearing_link)(void **link, const void *object);
	void *(*call_with_alloc_lock)(void *(*function)(void *), void *argument);
	int (*gcheap_request)(unsigned long request, void *argument);
} libgc;

static struct gcheap_status *status_page;

#define IMPORT(library, name) (libgc.name = find_symbol(library, "GC_" #name))

static void start(void)
{
	void *library = open_built("lib/gcheap/libgc.so.1");
	struct gcheap_info info;

	IMPORT(library, init);
	IMPORT(library, malloc);
	IMPORT(library, malloc_atomic);
	IMPORT(library, make_descriptor);
	IMPORT(library, malloc_explicitly_typed);
	IMPORT(library, gcollect);
	IMPORT(library, add_roots);
	IMPORT(library, remove_roots);
	IMPORT(library, register_finalizer);
	IMPORT(library, general_register_disappearing_link);
	IMPORT(library, call_with_alloc_lock);
	IMPORT(library, gcheap_request);

	libgc.init();
	heap_request(GCHEAP_IOC_INFO, &info);
	status_page = (struct gcheap_status *)(uintptr_t)info.base;
	REQUIRE(status_page);
}

static struct gcheap_status *status(void)
{
	return status_page;
}

static int request(unsigned long number, void *argument)
{
	return libgc.gcheap_request(number, argument);
}

/* GC_base() need not know that an object is free. */
static bool exists(const void *address)
{
	struct gcheap_query query = { .address = (uintptr_t)address };
	bool found = !request(GCHEAP_IOC_QUERY, &query);

	REQUIRE(found || errno == ENOENT);
	return found;
}

static struct gcheap_stats stats(void)
{
	struct gcheap_stats result;

	heap_request(GCHEAP_IOC_STATS, &result);
	return result;
}

static void *alloc(size_t size)
{
	return libgc.malloc(size);
}

static void *alloc_noscan(size_t size)
{
	return libgc.malloc_atomic(size);
}

static struct typed *alloc_typed(void)
{
	const unsigned long map = 1UL << offsetof(struct typed, pointer) / sizeof(void *);

	return libgc.malloc_explicitly_typed(sizeof(struct typed), libgc.make_descriptor(&map, 2));
}

static void collect(void)
{
	libgc.gcollect();
}

static void collect_start(void)
{
	struct gcheap_collect nowait = { .flags = GCHEAP_COLLECT_NOWAIT };

	heap_request(GCHEAP_IOC_COLLECT, &nowait);
}

static void add_root(void *start, size_t size)
{
	libgc.add_roots(start, (char *)start + size);
}

static void remove_root(void *start, size_t size)
{
	libgc.remove_roots(start, (char *)start + size);
}

static void set_finalizer(void *object, gcheap_finalizer_fn function, void *argument)
{
	libgc.register_finalizer(object, function, argument, NULL, NULL);
}

static void *weak_new(void *object)
{
	void **link = libgc.malloc_atomic(sizeof(*link));

	if (!link)
		return NULL;
	*link = object;
	return libgc.general_register_disappearing_link(link, object) ? NULL : link;
}

static void *load_link(void *link)
{
	return *(void **)link;
}

static void *weak_get(void *weak)
{
	return libgc.call_with_alloc_lock(load_link, weak);
}

const struct interface drop_in = {
	.start = start,
	.status = status,
	.request = request,
	.exists = exists,
	.stats = stats,
	.alloc = alloc,
	.alloc_noscan = alloc_noscan,
	.alloc_typed = alloc_typed,
	.collect = collect,
	.collect_start = collect_start,
	.add_root = add_root,
	.add_stack = add_root,
	.remove_root = remove_root,
	.set_finalizer = set_finalizer,
	.weak_new = weak_new,
	.weak_get = weak_get,
};
