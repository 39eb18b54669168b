/* SPDX-License-Identifier: MIT */
/*
 * libgc's interface over the gcheap library: what its files share.
 *
 * Programs written for libgc expect a collection to happen inside a call that
 * allocates or collects, and nowhere else. With GCHEAP_SET_STEPS the kernel marks
 * beside the program but leaves the end of each cycle to such a call. That end is
 * what the program sees as the collection, callbacks included; see cycle.c.
 *
 * One lock, the allocation lock, covers all shared state here. Allocation takes
 * it only to collect. It nests outside the locks of ../lib.
 */
#ifndef LGC_DROPIN_H
#define LGC_DROPIN_H

#include "../lib/internal.h"
#include "base/abi.h"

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

/* The same for a callback that a collection runs, with its LGC_HOOK_* bit. */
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

/**
 * struct lgc_request - An allocation that has to ask the kernel
 * @size: Its size.
 * @saved_errno: What errno is to be afterwards.
 * @shortages: How often it has found no memory.
 * @progress: The last collection that it forced gave reason for another.
 * @collected: The number of the last collection that it ran, or 0.
 * @epoch: What lgc_cycle_epoch() was before the latest attempt.
 */
struct lgc_request {
	size_t size;
	bool progress;
	int saved_errno;
	unsigned long shortages;
	unsigned long collected;
	uint64_t epoch;
};

void lgc_request_begin(struct lgc_request *request);
bool lgc_request_retry(struct lgc_request *request);
void lgc_request_end(const struct lgc_request *request, size_t bytes);

/* cycle.c */

enum lgc_outcome {
	LGC_COLLECTED,
	LGC_REFUSED,   /* by the stop function, or because collection is disabled */
	LGC_POSTPONED, /* marking goes on */
};

bool lgc_cycle_running(void);
uint64_t lgc_cycle_epoch(void);
enum lgc_outcome lgc_cycle_run(lgc_stop_fn stop, unsigned int flags);

/* disclaim.c */

void lgc_disclaim_protect(void);
void lgc_disclaim_run(void);

/* environment.c */

void lgc_environment_apply(void);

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

void lgc_hook_set(enum lgc_hook hook, bool installed);
lgc_void_fn lgc_root_hook(void);
int lgc_events_guard(void);
void lgc_events_send(unsigned int event);
void lgc_events_count(unsigned long gc_no);
void lgc_events_report_growth(void);

/* finalizer.c */

bool lgc_finalizers_poll(bool urgent);

/* fork.c */

int lgc_fork_init(void);
void lgc_fork_prepare(void);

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
/* libgc allows 24. */
#define LGC_MAX_KINDS 256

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

void lgc_lock_publish(void);
void lgc_lock(void);
void lgc_unlock(void);
bool lgc_locked(void);
void lgc_lock_expect_suspended(bool expect);
void lgc_wait(int *word, int value);
void lgc_wake_all(int *word);

/* mark.c */

int lgc_mark_init(void);
void lgc_mark_fork_child(void);
void lgc_mark_set_proc(unsigned int index, lgc_mark_fn procedure);
bool lgc_mark_stopped(void);
bool lgc_mark_active(void);
bool lgc_mark_reach(unsigned int step, unsigned int flags);
uint64_t lgc_mark_cycle(void);
void lgc_mark_cancel(void);
int lgc_mark_help(void);
void lgc_mark_flush(void);
bool lgc_mark_was_cleared(const void *object);
void lgc_mark_contents(void *object, size_t size, unsigned int layout);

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
void lgc_query(const void *pointer, struct gcheap_query *object);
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

/* pace.c */

enum lgc_urge {
	LGC_URGE_NONE,
	LGC_URGE_START,	  /* start marking */
	LGC_URGE_COLLECT, /* run a whole collection */
};

void lgc_pace_finalizers(long change);
bool lgc_pace_too_soon(void);
enum lgc_urge lgc_pace_urge(void);

/* scratch.c */

struct lgc_list {
	uintptr_t *items;
	size_t count;
	size_t capacity;
};

void *lgc_scratch_map(size_t size);
void *lgc_scratch_require(size_t size, const char *what);
void lgc_scratch_unmap(void *memory, size_t size);
bool lgc_list_add(struct lgc_list *list, uintptr_t item);
uintptr_t *lgc_list_find(const struct lgc_list *list, uintptr_t item);
bool lgc_list_remove(struct lgc_list *list, uintptr_t item);

/* settings.c */

extern int lgc_manual;
extern bool lgc_incremental;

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

/* toggle.c */

void lgc_toggles_review(void);
void lgc_toggles_push(void);
void lgc_toggles_prune(void);

/* walk.c */

typedef void (*lgc_walk_fn)(void *object, const struct gcheap_query *found, void *data);

void lgc_walk(unsigned int which, unsigned int layout, lgc_walk_fn visit, void *data);

/* world.c */

int lgc_world_init(void);
void lgc_world_fork_child(void);
void lgc_world_join(void);
void lgc_world_report(unsigned int event);

#pragma GCC visibility pop

#endif /* LGC_DROPIN_H */
