/* SPDX-License-Identifier: MIT */
/*
 * Allocation, beyond the inline paths: sizes, runs and tiny blocks.
 */
#ifndef GCL_ALLOC_H
#define GCL_ALLOC_H

#include "../heap/heap.h"

#pragma GCC visibility push(hidden)

/* alloc.c */

void *gcl_alloc(unsigned int layout, size_t size);
void *gcl_alloc_exact(unsigned int layout, size_t size);
void *gcl_alloc_large(unsigned int layout, size_t size, size_t align);

static inline bool gcl_pointer_free(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_NOSCAN || layout == GCHEAP_LAYOUT_TINY ||
	       layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

/* run.c */

void *gcl_run_alloc_slow(unsigned int index, unsigned int layout, size_t size);
void *gcl_run_alloc_keyed(unsigned int layout, size_t size);
int gcl_run_find(unsigned int layout, size_t size);
bool gcl_run_advance(unsigned int index, size_t size);
void *gcl_run_last(unsigned int index);
size_t gcl_run_bytes(unsigned int index, size_t size);

/*
 * Keep a run from being recalled until its limit is stored again, and return that limit.
 * If it is too late, the cursor is GCHEAP_RUN_RECALLED afterwards.
 */
static inline uint64_t gcl_run_pin(struct gcheap_run *run)
{
	uint64_t limit = __atomic_load_n(&run->limit, __ATOMIC_RELAXED);

	__atomic_store_n(&run->limit, 0, __ATOMIC_RELAXED);
	/* A recall stops the thread, as a signal would. */
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	return limit;
}

/* Allocate from a run that always holds this layout and size. */
static inline void *gcl_run_alloc(unsigned int index, unsigned int layout, size_t size)
{
	void *object;

	if (gcheap_run_take(&gcheap_thread_cache->runs[index], size, &object))
		return object;
	return gcl_run_alloc_slow(index, layout, size);
}

/* tiny.c */

/**
 * struct gcl_object - An object as the program sees it
 * @base: Its start.
 * @size: The bytes that it may use: without the spare byte, unless it is tiny.
 * @layout: Its layout.
 */
struct gcl_object {
	char *base;
	size_t size;
	unsigned int layout;
};

void *gcl_tiny_alloc(size_t size);
bool gcl_tiny_used(void);
int gcl_tiny_find(const void *pointer, struct gcl_object *object);
int gcl_tiny_free(void *pointer);

#pragma GCC visibility pop

#endif /* GCL_ALLOC_H */
