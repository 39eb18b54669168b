/* SPDX-License-Identifier: MIT */
/*
 * What is known of the program: its settings, callbacks, threads, objects and
 * statistics. Nothing here starts the heap, allocates from it or collects.
 */
#ifndef LGC_STATE_H
#define LGC_STATE_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

/* events.c */

/* What the program has installed, besides a root hook and mark procedures. */
enum lgc_hook {
	LGC_HOOK_STOP = 1 << 0,
	LGC_HOOK_START = 1 << 1,
	LGC_HOOK_EVENT = 1 << 2,
	LGC_HOOK_THREAD = 1 << 3,
	LGC_HOOK_TOGGLE = 1 << 4,
	LGC_HOOK_AWAIT = 1 << 5,
	LGC_HOOK_DISCLAIM = 1 << 6,
	LGC_HOOK_PROTECT = 1 << 7, /* a disclaim procedure that needs what its objects reach */
};

/* Under the allocation lock. */
extern unsigned int lgc_hooks;
/* While this is not 0, no cycle may end until the roots are prepared. Under that lock too. */
extern int lgc_roots_filtered;

void lgc_hook_set(enum lgc_hook hook, bool installed);
lgc_void_fn lgc_root_hook(void);
int lgc_events_guard(void);
void lgc_events_send(unsigned int event);
void lgc_events_count(unsigned long gc_no);

/* As LGC_ACCESSORS(), for a callback that a collection runs, with its LGC_HOOK_* bit. */
#define LGC_HOOK_ACCESSORS(name, variable, hook)   \
	void GC_set_##name(typeof(variable) value) \
	{                                          \
		lgc_lock();                        \
		WRITE_ONCE(variable, value);       \
		lgc_hook_set(hook, value);         \
		lgc_unlock();                      \
	}                                          \
	typeof(variable) GC_get_##name(void)       \
	{                                          \
		return READ_ONCE(variable);        \
	}

/* free.c */

struct lgc_class;

/* Bytes given to GC_free() since the last cycle was reported. */
extern size_t lgc_freed_bytes;

int lgc_free_init(void);
void lgc_free_flush(void);
void *lgc_free_reuse(unsigned int layout, size_t size);
size_t lgc_free_unflushed(void);
void lgc_free(void *object, struct lgc_class class, bool linger);

/* members.c */

/* The threads that the program has suspended. Under the allocation lock. */
extern struct lgc_list lgc_suspended;

int lgc_members_init(void);
void lgc_members_fork_child(void);
void lgc_members_join(void);
void lgc_members_report(unsigned int event);

/* object.c */

/* The size and layout of an object. A size of 0 means that there is none. */
struct lgc_class {
	uint64_t layout : 16;
	uint64_t size : 48;
};

#define LGC_LEAF_PAGES 65536

extern struct lgc_class **lgc_leaves;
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
	const struct lgc_class *leaf = likely(page < lgc_nr_pages) ?
					       READ_ONCE(lgc_leaves[page / LGC_LEAF_PAGES]) :
					       NULL;

	if (likely(leaf && leaf[page % LGC_LEAF_PAGES].size))
		return leaf[page % LGC_LEAF_PAGES];
	return lgc_class_query(object);
}

static inline bool lgc_uncollectable(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE ||
	       layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

static inline struct lgc_class lgc_class_of_argument(const void *object, const char *call)
{
	struct lgc_class class = lgc_class_of(object);

	if (unlikely(!class.size))
		lgc_fatal("%s: %p is not an object of the collected heap", call, object);
	return class;
}

/* options.c */

extern bool lgc_incremental;

/* What a request for @size needs: a pointer just past its end may have to count. */
static inline size_t lgc_padded(size_t size)
{
	return size + (GC_all_interior_pointers && size != SIZE_MAX);
}

/* settings.c */

/* The heap has been started, and the kernel can be told things. */
extern bool lgc_ready;
extern int lgc_manual;

void lgc_settings_sync(void);
size_t lgc_heap_floor(void);
size_t lgc_heap_limit(void);
void lgc_raise_heap_floor(size_t bytes);

/* Whether growth will start a cycle. */
static inline bool lgc_collecting(void)
{
	return !READ_ONCE(GC_dont_gc) && !READ_ONCE(lgc_manual);
}

/* stats.c */

void lgc_stats_report_growth(void);

/* threads.c */

void lgc_threads_init(void);
void lgc_threads_register(char *bottom);

#pragma GCC visibility pop

#endif /* LGC_STATE_H */
