/* SPDX-License-Identifier: MIT */
/*
 * libgcheap: memory that the kernel collects.
 */
#ifndef GCHEAP_H
#define GCHEAP_H

#include <stddef.h>
#include <stdint.h>

#include <linux/gcheap.h>

#ifdef __cplusplus
extern "C" {
#endif

/**
 * DOC: Overview
 *
 * Call gcheap_alloc() and never free. An object lives while a pointer into it,
 * or just past its end, is in a register, on a stack, in static or
 * thread-local data, in a registered root or in a live object. Memory from
 * malloc() is not searched. Objects never move.
 *
 * Every call is thread-safe, and threads need no registration. No call is
 * async-signal-safe. A call that returns int gives 0 on success, and one that
 * fails gives -1 or NULL and sets errno. The inline calls are also exported
 * under the same names.
 *
 * Finalizers and GCHEAP_DEBUG=gctrace=1 each start a thread that blocks all
 * signals and lasts until the process exits. A program that uses either must
 * end with exit() or by returning from main(), not by ending its last thread.
 */

/* The program stores every pointer outside its own stack with gcheap_store(). */
#define GCHEAP_WRITE_BARRIER (1U << 0)
/* Mark with the world stopped. */
#define GCHEAP_STOP_THE_WORLD (1U << 1)
/* Finalizers run only in gcheap_run_finalizers(), not on a library thread. */
#define GCHEAP_FINALIZE_ON_DEMAND (1U << 2)

/**
 * gcheap_init() - Set up the heap
 * @flags: GCHEAP_WRITE_BARRIER, GCHEAP_STOP_THE_WORLD, GCHEAP_FINALIZE_ON_DEMAND
 *
 * Optional: the first call that needs the heap sets it up. A later call adds
 * its flags to those in force. If no engine can serve, one message on
 * standard error says why, and what to do.
 *
 * Return: 0, or -1 with EINVAL (unknown flag or engine) or the engine's error.
 */
int gcheap_init(unsigned int flags);

/**
 * gcheap_alloc() - Allocate an object that may hold pointers
 * @size: Bytes; 0 gives a unique object.
 *
 * Return: zeroed memory, aligned to 16 bytes, or NULL with ENOMEM.
 */
void *gcheap_alloc(size_t size);

/**
 * gcheap_alloc_noscan() - Allocate an object that holds no pointers
 * @size: Bytes.
 *
 * Objects under 16 bytes share a block, which lives while any of them does.
 *
 * Return: zeroed memory, aligned for any type that fits, or NULL with ENOMEM.
 */
void *gcheap_alloc_noscan(size_t size);

/* The object holds no pointers. */
#define GCHEAP_NOSCAN (1U << 0)
/* The object is a root, and lives until gcheap_free(). */
#define GCHEAP_UNCOLLECTABLE (1U << 1)

/**
 * gcheap_alloc_with() - Allocate an aligned or uncollectable object
 * @size: Bytes.
 * @align: 0, or a power of two up to 1 GiB.
 * @flags: GCHEAP_NOSCAN, GCHEAP_UNCOLLECTABLE
 *
 * The object never shares a block.
 *
 * Return: zeroed memory, or NULL with EINVAL or ENOMEM.
 */
void *gcheap_alloc_with(size_t size, size_t align, unsigned int flags);

struct gcheap_type;

/**
 * gcheap_type_new() - Describe where a structure keeps its pointers
 * @size: Its size: a multiple of 8, up to 256 KiB.
 * @offsets: The offsetof() of each pointer, a multiple of 8.
 * @count: The number of offsets.
 *
 * Return: a type that lasts as long as the process, or NULL with EINVAL, ENOSPC
 * or ENOMEM.
 */
const struct gcheap_type *gcheap_type_new(size_t size, const size_t *offsets, size_t count);

/**
 * gcheap_alloc_typed() - Allocate structures that are scanned precisely
 * @type: From gcheap_type_new(). Words that it does not name retain nothing.
 * @count: 1, or the length of an array.
 *
 * Return: zeroed memory, or NULL with ENOMEM.
 */
void *gcheap_alloc_typed(const struct gcheap_type *type, size_t count);

/**
 * gcheap_realloc() - Resize an object, keeping its kind
 * @object: The start of an object, or NULL to allocate one.
 * @size: The new size. Added bytes are zero.
 *
 * If the object moves, the old one is freed, its finalizer is dropped, and the
 * new one is aligned only to 16 bytes.
 *
 * Return: the object, or NULL with ENOMEM or an error of gcheap_free(), leaving
 * the old one as it was.
 */
void *gcheap_realloc(void *object, size_t size);

/**
 * gcheap_free() - Free an object now
 * @object: Its start, or NULL. Its finalizer is dropped.
 *
 * Return: 0, or -1 with EINVAL (not the start of an object) or ENOENT (already
 * free).
 */
int gcheap_free(void *object);

/**
 * gcheap_base() - Find the object that holds an address
 * @pointer: Any address.
 *
 * Return: the start of the object, or NULL if there is none.
 */
void *gcheap_base(const void *pointer);

/**
 * gcheap_size() - Find the usable size of an object
 * @pointer: Any address in it.
 *
 * Return: at least the size that was asked for, or 0 if there is no object.
 */
size_t gcheap_size(const void *pointer);

/**
 * gcheap_store() - Store a pointer through the write barrier
 * @slot: The address of a pointer of any type.
 * @value: The pointer to store there.
 *
 * Correct in every mode, and required with GCHEAP_WRITE_BARRIER for every
 * pointer store outside the calling thread's stack. Where threads write one
 * slot without a lock, use gcheap_exchange() or gcheap_compare_exchange().
 */
void gcheap_store(void **slot, void *value);

/**
 * gcheap_exchange() - Swap a pointer atomically, through the write barrier
 * @slot: The address of the pointer.
 * @value: The pointer to store there.
 *
 * Return: the pointer that it replaced.
 */
void *gcheap_exchange(void **slot, void *value);

/**
 * gcheap_compare_exchange() - Replace an expected pointer atomically
 * @slot: The address of the pointer.
 * @expected: What it must hold.
 * @value: The pointer to store there, through the write barrier.
 *
 * Return: what the slot held, which is @expected if it was replaced.
 */
void *gcheap_compare_exchange(void **slot, void *expected, void *value);

/**
 * gcheap_copy() - memmove() through the write barrier
 * @to: The destination.
 * @from: The source.
 * @size: Bytes.
 */
void gcheap_copy(void *to, const void *from, size_t size);

/**
 * gcheap_add_root() - Have a range of memory searched for pointers
 * @start: Its first byte.
 * @size: Bytes.
 *
 * Return: 0, or -1 with EINVAL, ENOSPC or ENOMEM.
 */
int gcheap_add_root(const void *start, size_t size);

/**
 * gcheap_add_stack() - Register a coroutine's stack as a root
 * @start: Its lowest byte.
 * @size: Bytes.
 *
 * Stores to it need no barrier. Registers saved at a switch must be in a root
 * as well: on this stack, or in a range of their own registered with this call.
 *
 * Return: as gcheap_add_root().
 */
int gcheap_add_stack(const void *start, size_t size);

/**
 * gcheap_remove_root() - Undo gcheap_add_root() or gcheap_add_stack()
 * @start: As it was added.
 * @size: As it was added.
 *
 * Return: 0, or -1 with ENOENT or EINVAL.
 */
int gcheap_remove_root(const void *start, size_t size);

/**
 * gcheap_collect() - Run a whole new cycle, and wait for it
 *
 * Return: 0, or -1 with EBUSY if collection is disabled, or if the process
 * engine has a thread that it cannot stop.
 */
int gcheap_collect(void);

/**
 * gcheap_collect_start() - Ask for a new cycle, without waiting
 *
 * Return: as gcheap_collect().
 */
int gcheap_collect_start(void);

/**
 * gcheap_release() - Collect, then return every free page to the system
 *
 * Return: as gcheap_collect().
 */
int gcheap_release(void);

/**
 * gcheap_disable() - Stop collecting until the matching gcheap_enable()
 *
 * Return: 0, or -1.
 */
int gcheap_disable(void);

/**
 * gcheap_enable() - Undo one gcheap_disable()
 *
 * Return: 0, or -1 with EALREADY if there is none to undo.
 */
int gcheap_enable(void);

/**
 * gcheap_set() - Change a setting of this heap
 * @key: A GCHEAP_SET_* key from <linux/gcheap.h>, such as GCHEAP_SET_GCPERCENT.
 * @value: A number, GCHEAP_VALUE_OFF or GCHEAP_VALUE_DEFAULT.
 *
 * Return: 0, or -1 with EINVAL.
 */
int gcheap_set(unsigned int key, int64_t value);

/**
 * gcheap_get() - Read a setting of this heap
 * @key: A GCHEAP_SET_* key.
 * @value: Receives the value in force.
 *
 * Return: 0, or -1 with EINVAL.
 */
int gcheap_get(unsigned int key, int64_t *value);

/**
 * gcheap_get_stats() - Read the heap's statistics
 * @stats: Receives them; <linux/gcheap.h> describes the fields.
 * @size: sizeof(*stats). Fields that the module lacks read as 0.
 *
 * Return: 0, or -1.
 */
int gcheap_get_stats(struct gcheap_stats *stats, size_t size);

#define GCHEAP_ENGINE_KERNEL 1	/* the module */
#define GCHEAP_ENGINE_PROCESS 2 /* the same collector, inside the process */

/**
 * gcheap_get_engine() - Find out which engine serves the heap
 * @reason: Unless NULL, receives a few words on why, which last for good.
 *
 * The variable GCHEAP_ENGINE may be "kernel" or "process". If it is unset or
 * "auto", the module serves if it can.
 *
 * Return: a GCHEAP_ENGINE_* value, or -1.
 */
int gcheap_get_engine(const char **reason);

/**
 * gcheap_request() - Issue a request of <linux/gcheap.h>, to either engine
 * @request: A GCHEAP_IOC_* value, other than _START and _ADOPT.
 * @argument: Its structure.
 *
 * For what this header has no call for. The library's own caches, finalizers and
 * links are not to be touched in this way.
 *
 * Return: 0, or -1 with the request's error.
 */
int gcheap_request(unsigned long request, void *argument);

typedef void (*gcheap_finalizer_fn)(void *object, void *argument);

/**
 * gcheap_set_finalizer() - Call a function once, when an object is unreachable
 * @object: The start of an object.
 * @function: Replaces any earlier one; NULL removes it. It may use all that the
 *            object reaches, and may make the object reachable again.
 * @argument: Passed to it, and kept alive until then.
 * @order: GCHEAP_ORDER_DEPENDENCY finalizes an object before those it points to,
 *         and never finalizes a cycle. GCHEAP_ORDER_NONE does not wait.
 *
 * Return: 0, or -1 with EINVAL, ENOENT, ENOSPC or ENOMEM.
 */
int gcheap_set_finalizer(void *object, gcheap_finalizer_fn function, void *argument,
			 unsigned int order);

/**
 * gcheap_run_finalizers() - Run the finalizers that are due, on this thread
 *
 * Return: how many it ran.
 */
size_t gcheap_run_finalizers(void);

/**
 * gcheap_keep_alive() - Keep an object reachable up to this point
 * @object: The object, whose last use the compiler might otherwise move up.
 */
void gcheap_keep_alive(const void *object);

struct gcheap_weak;

/**
 * gcheap_weak_new() - Refer to an object without keeping it alive
 * @object: Any address in it. The object must not be given to gcheap_free() or
 *          gcheap_realloc().
 *
 * Return: a reference, itself a collected object, or NULL with ENOENT, ENOSPC
 * or ENOMEM.
 */
struct gcheap_weak *gcheap_weak_new(void *object);

/**
 * gcheap_weak_get() - Follow a weak reference
 * @weak: The reference.
 *
 * Return: the object, or NULL once a cycle has found it unreachable, which is
 * before its finalizer runs.
 */
void *gcheap_weak_get(struct gcheap_weak *weak);

struct gcheap_pool;

/**
 * gcheap_pool_new() - Make a pool of spare objects that cycles empty
 *
 * Return: a pool, itself a collected object, or NULL with ENOMEM.
 */
struct gcheap_pool *gcheap_pool_new(void);

/**
 * gcheap_pool_put() - Offer an object for reuse
 * @pool: The pool, which may drop the object at any time.
 * @object: The object.
 */
void gcheap_pool_put(struct gcheap_pool *pool, void *object);

/**
 * gcheap_pool_get() - Take a spare object
 * @pool: The pool.
 *
 * Return: an object, as it was put, or NULL if the pool is empty.
 */
void *gcheap_pool_get(struct gcheap_pool *pool);

#include "gcheap/inline.h"

#ifdef __cplusplus
}
#endif

#endif /* GCHEAP_H */
