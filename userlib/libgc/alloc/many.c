// SPDX-License-Identifier: MIT
/*
 * Lists of new objects, for programs that keep free lists of their own.
 *
 * Another thread's cycle can end at any instruction here. Objects survive while
 * they are above the run's cursor, and also once the list reaches them, so each
 * stretch is linked into the list before the cursor passes it.
 */
#include "../../lib/alloc/sizeclass.h"
#include "alloc.h"

/* A longer list saves calls, but an idle one pins more memory. */
#define LIST_BYTES 4096

/* Append objects from the run to the list that ends at @tail, without a refill. */
static void extend(void **tail, int index, size_t size)
{
	long room = LIST_BYTES - size;
	struct gcheap_run *run;

	/* Pinning a run does not keep a child's other threads from revoking it. */
	gcl_child_check();
	run = &gcheap_thread_cache->runs[index];
	while (room > 0 && (run->cursor < run->limit || gcl_run_advance(index, size))) {
		uintptr_t limit = gcl_run_pin(run), next = run->cursor, end = limit;

		if (next == GCHEAP_RUN_RECALLED)
			return;
		if (end - next > (size_t)room)
			end = next + room;
		do {
			*tail = (void *)next;
			tail = (void **)next;
			next += size;
		} while (next < end);
		room -= next - run->cursor;
		__atomic_store_n(&run->cursor, next, __ATOMIC_RELEASE);
		__atomic_store_n(&run->limit, limit, __ATOMIC_RELEASE);
	}
}

/* @size includes any spare byte. The program traces *@result, whatever the kind. */
void GC_generic_malloc_many(size_t size, int kind, void **result)
{
	unsigned int layout = lgc_kind_layout(kind);
	void **first = lgc_alloc_exact(layout, size);
	int index;

	/* A pointer-free object that is being used again is not clear. */
	if (first)
		*first = NULL;
	__atomic_store_n(result, first, __ATOMIC_RELEASE);
	if (!first || size >= LIST_BYTES || lgc_uncollectable(layout))
		return;
	size = gcl_class_size(gcl_class_of(size - !!size));
	index = lgc_run_of(layout, size);
	if (index >= 0)
		extend(first, index, size);
}

void *GC_malloc_many(size_t size)
{
	void *list;

	GC_generic_malloc_many(lgc_padded(size), GC_I_NORMAL, &list);
	return list;
}

/* What stands for a free list is the stretch that the calling thread allocates from. */
void GC_print_free_list(int kind, size_t granules)
{
	unsigned int layout = lgc_kind_layout(kind);
	const struct gcheap_run *run;
	size_t size;
	int index;

	if (!granules || granules > GCHEAP_SMALL_MAX / GCHEAP_GRANULE)
		return;
	size = gcl_class_size(gcl_class_of(granules * GCHEAP_GRANULE - 1));
	index = lgc_run_of(layout, size);
	if (index < 0)
		return;
	run = &gcheap_thread_cache->runs[index];
	for (uintptr_t next = run->cursor; next < run->limit; next += size)
		GC_printf("free object of %zu bytes at %p\n", size, (void *)next);
}
