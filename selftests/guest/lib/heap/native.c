// SPDX-License-Identifier: GPL-2.0
/*
 * The table of operations for <gcheap.h>.
 */
#include "interface.h"
#include "system.h"

static void start(void)
{
	REQUIRE(!gcheap_init(gc->barrier ? GCHEAP_WRITE_BARRIER : 0));
}

static struct gcheap_status *status(void)
{
	return gcheap_status_page;
}

static bool exists(const void *address)
{
	return gcheap_size(address);
}

static struct gcheap_stats stats(void)
{
	struct gcheap_stats result;

	REQUIRE(!gcheap_get_stats(&result, sizeof(result)));
	return result;
}

static struct typed *alloc_typed(void)
{
	static const size_t offset = offsetof(struct typed, pointer);
	static const struct gcheap_type *type;

	if (!type)
		type = gcheap_type_new(sizeof(struct typed), &offset, 1);
	return type ? gcheap_alloc_typed(type, 1) : NULL;
}

static void collect(void)
{
	REQUIRE(!gcheap_collect());
}

static void collect_start(void)
{
	REQUIRE(!gcheap_collect_start());
}

static void add_root(void *start, size_t size)
{
	REQUIRE(!gcheap_add_root(start, size));
}

static void add_stack(void *start, size_t size)
{
	REQUIRE(!gcheap_add_stack(start, size));
}

static void remove_root(void *start, size_t size)
{
	REQUIRE(!gcheap_remove_root(start, size));
}

static void set_finalizer(void *object, gcheap_finalizer_fn function, void *argument)
{
	REQUIRE(!gcheap_set_finalizer(object, function, argument, GCHEAP_ORDER_DEPENDENCY));
}

static void *weak_new(void *object)
{
	return gcheap_weak_new(object);
}

static void *weak_get(void *weak)
{
	return gcheap_weak_get(weak);
}

/* clang-format off */
#define OPERATIONS				\
	.start = start,				\
	.status = status,			\
	.request = gcheap_request,		\
	.exists = exists,			\
	.stats = stats,				\
	.alloc = gcheap_alloc,			\
	.alloc_noscan = gcheap_alloc_noscan,	\
	.alloc_typed = alloc_typed,		\
	.collect = collect,			\
	.collect_start = collect_start,		\
	.add_root = add_root,			\
	.add_stack = add_stack,			\
	.remove_root = remove_root,		\
	.set_finalizer = set_finalizer,		\
	.weak_new = weak_new,			\
	.weak_get = weak_get
/* clang-format on */

const struct interface native_plain = { OPERATIONS };
const struct interface native_barrier = { OPERATIONS, .barrier = true };
