/* SPDX-License-Identifier: MIT */
/*
 * libgc's interface over the gcheap library: what its files share.
 *
 * Programs written for libgc expect a collection to happen inside a call that
 * allocates or collects, and nowhere else. GCHEAP_SET_SAFEPOINTS makes marking
 * end there, and every such request is bracketed by lgc_request_begin(), which
 * tells the kernel what the program has changed, and lgc_request_end(), which
 * tells the program what the kernel has done.
 *
 * One lock, the allocation lock, covers all shared state here. Allocation does
 * not take it. It nests outside the locks of ../lib.
 */
#ifndef LGC_DROPIN_H
#define LGC_DROPIN_H

#include "../lib/internal.h"
#include "abi.h"

#define WORD_BITS (8 * WORD)

#define __cold __attribute__((__cold__))
#define __noreturn __attribute__((__noreturn__))
#define __alias(name) __attribute__((__alias__(#name)))

#define READ_ONCE(variable) __atomic_load_n(&(variable), __ATOMIC_RELAXED)
#define WRITE_ONCE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_RELAXED)

/* Define GC_set_@name() and GC_get_@name() for a variable. */
#define LGC_ACCESSORS(name, variable)              \
	void GC_set_##name(typeof(variable) value) \
	{                                          \
		WRITE_ONCE(variable, value);       \
	}                                          \
	typeof(variable) GC_get_##name(void)       \
	{                                          \
		return READ_ONCE(variable);        \
	}

#pragma GCC visibility push(hidden)

/* alloc.c */

void *lgc_alloc_exact(unsigned int layout, size_t bytes);
void *lgc_alloc(unsigned int layout, size_t size);
int lgc_run_of(unsigned int layout, size_t size);

/* What a request for @size needs: a pointer just past its end may have to count. */
static inline size_t lgc_padded(size_t size)
{
	return size + (GC_all_interior_pointers && size != SIZE_MAX);
}

static inline bool lgc_uncollectable(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE ||
	       layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

/* collect.c */

void lgc_request_begin(void);
void lgc_request_end(void);

/* environment.c */

void lgc_environment_apply(void);

/* events.c */

void lgc_events_report(void);
void lgc_events_announce(void);

/* finalizer.c */

void lgc_finalizers_poll(void);

/* free.c */

/* Bytes given to GC_free() since the last cycle was reported. */
extern size_t lgc_freed_bytes;

int lgc_free_init(void);
void lgc_free_flush(void);
void *lgc_free_reuse(unsigned int layout, size_t size);

/* init.c */

extern bool lgc_ready;

static inline void lgc_init(void)
{
	if (unlikely(!__atomic_load_n(&lgc_ready, __ATOMIC_ACQUIRE)))
		GC_init();
}

/* kind.c */

/* The kinds that follow GC_I_NORMAL. */
#define LGC_KIND_UNCOLLECTABLE 2
#define LGC_KIND_ATOMIC_UNCOLLECTABLE 3
#define LGC_KIND_TYPED 4

unsigned int lgc_kind_layout(int kind);

/* layout.c */

/* The mark procedure in descriptors that stand for a &struct lgc_long_map. */
#define LGC_LONG_MAP_PROC GC_RESERVED_MARK_PROCS
#define LGC_PROC_ARGUMENT_SHIFT (GC_DS_TAG_BITS + GC_LOG_MAX_MARK_PROCS)

/* A pointer map that is too long for a descriptor. */
struct lgc_long_map {
	struct lgc_long_map *next;
	size_t words;
	unsigned long bits[];
};

/**
 * struct lgc_shape - What a layout stands for
 * @descriptor: A mark descriptor.
 * @stride: The words in each element of an array, or 0 if it is not one.
 * @kind: What GC_get_kind_and_size() says.
 * @add_size: The object's size is added to @descriptor.
 */
struct lgc_shape {
	unsigned long descriptor;
	unsigned int stride;
	int kind;
	bool add_size;
};

int lgc_layout_for(const struct lgc_shape *shape);
const struct lgc_shape *lgc_layout_shape(unsigned int layout);

static inline unsigned int lgc_proc_index(unsigned long descriptor)
{
	return (descriptor >> GC_DS_TAG_BITS) % GC_MAX_MARK_PROCS;
}

/* The map that a descriptor stands for, or NULL. */
static inline const struct lgc_long_map *lgc_long_map_of(unsigned long descriptor)
{
	if ((descriptor & GC_DS_TAGS) != GC_DS_PROC ||
	    lgc_proc_index(descriptor) != LGC_LONG_MAP_PROC)
		return NULL;
	return (const struct lgc_long_map *)(descriptor >> LGC_PROC_ARGUMENT_SHIFT);
}

size_t lgc_descriptor_words(unsigned long descriptor);
bool lgc_descriptor_has(unsigned long descriptor, size_t word);

/* lock.c */

int lgc_lock_init(void);
void lgc_lock(void);
void lgc_unlock(void);
bool lgc_locked(void);
void lgc_lock_assume(void);
void lgc_lock_hold(bool hold);

/* message.c */

void lgc_warn(const char *format, unsigned long argument);
void lgc_fatal(const char *format, ...) __cold __noreturn
	__attribute__((__format__(__printf__, 1, 2)));
void lgc_require(int err, const char *what);

/* object.c */

#define LGC_PAGE_SHIFT 12
#define LGC_PAGE_SIZE (1UL << LGC_PAGE_SHIFT)

/* The size and layout of an object. A size of 0 means that there is none. */
struct lgc_class {
	uint64_t layout : 16;
	uint64_t size : 48;
};

extern struct lgc_class *lgc_pages;
extern size_t lgc_nr_pages;

void lgc_pages_init(void);
void lgc_pages_record(const void *first, const void *last, unsigned int layout, size_t size);
struct lgc_class lgc_class_query(const void *pointer);

static inline size_t lgc_page_of(const void *pointer)
{
	return ((uintptr_t)pointer - (uintptr_t)gcheap_status_page) >> LGC_PAGE_SHIFT;
}

/* @object is the start of a live object, or lies outside the heap. */
static inline struct lgc_class lgc_class_of(const void *object)
{
	size_t page = lgc_page_of(object);

	return likely(page < lgc_nr_pages) ? lgc_pages[page] : lgc_class_query(object);
}

/* settings.c */

extern int lgc_manual;

void lgc_settings_sync(void);
size_t lgc_heap_floor(void);
void lgc_raise_heap_floor(size_t bytes);

/* Whether growth will start a cycle. */
static inline bool lgc_collecting(void)
{
	return !READ_ONCE(GC_dont_gc) && !READ_ONCE(lgc_manual);
}

/* threads.c */

void lgc_threads_init(void);

/* upcall.c */

void lgc_upcall_start(void);
bool lgc_in_upcall(void);
void lgc_upcall_set_proc(unsigned int index, lgc_mark_fn procedure);

#pragma GCC visibility pop

#endif /* LGC_DROPIN_H */
