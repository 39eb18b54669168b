/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One interface over the allocators that the workloads are built for.
 */
#ifndef BENCH_MEMORY_H
#define BENCH_MEMORY_H

#include <pthread.h>
#include <stdlib.h>

#if defined(BENCH_GCHEAP)

#include <gcheap.h>

#define MANUAL false
#define memory_init() gcheap_init(GCHEAP_WRITE_BARRIER)
#define new_object(size) gcheap_alloc(size)
#define new_bytes(size) gcheap_alloc_noscan(size)
#define store(slot, value) gcheap_store(slot, value)

#elif defined(BENCH_LIBGC)

#define GC_THREADS
#include <gc/gc.h>

#define MANUAL false
#define memory_init() (GC_init(), 0)
#define new_object(size) GC_malloc(size)
#define new_bytes(size) GC_malloc_atomic(size)
#define store(slot, value) (*(slot) = (value))

#else

#define MANUAL true
#define memory_init() 0
#define new_object(size) calloc(1, size)
#define new_bytes(size) malloc(size)
#define store(slot, value) (*(slot) = (value))

#endif

static inline void release(void *object)
{
	if (MANUAL)
		free(object);
}

#endif /* BENCH_MEMORY_H */
