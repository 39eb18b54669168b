/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the tests of libgc.so.1 include. Most also run on Debian's libgc.
 *
 * A test that expects deaths makes a crowd of objects with in_gc_thread(), and
 * allows for a stale pointer to a few of them. Survival is always exact.
 */
#ifndef SELFTESTS_LIBGC_H
#define SELFTESTS_LIBGC_H

#define GC_THREADS
/* Programs assign to the old variables, so the tests must too. */
#define GC_ATTR_DEPRECATED

#include <gc/gc.h>
#include <gc/gc_disclaim.h>
#include <gc/gc_gcj.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <gc/javaxfc.h>

#include "harness.h"

#define CROWD 1000
#define MOST (CROWD * 95 / 100)

/* Runs a function on a thread whose stack and registers are gone afterwards. */
static inline void in_gc_thread(void *(*function)(void *), void *argument)
{
	pthread_t thread;

	REQUIRE(!GC_pthread_create(&thread, NULL, function, argument));
	REQUIRE(!GC_pthread_join(thread, NULL));
}

static inline void collect_clean(void)
{
	scrub();
	GC_gcollect();
}

/* Allocates and drops small objects, overwriting any that were wrongly freed. */
static inline void churn(size_t bytes)
{
	for (size_t done = 0, size = 8; done < bytes; done += 2 * size, size = size % 120 + 8) {
		memset(GC_malloc(size), 0x5a, size);
		memset(GC_malloc_atomic(size), 0x5a, size);
	}
}

/* Weak references to a crowd. They must be in memory that is not scanned. */
struct watch {
	void *links[CROWD];
};

static inline struct watch *new_watch(void)
{
	struct watch *watch = calloc(1, sizeof(*watch));

	REQUIRE(watch);
	return watch;
}

static inline void *watch_object(struct watch *watch, size_t index, void *object)
{
	watch->links[index] = object;
	REQUIRE(GC_general_register_disappearing_link(&watch->links[index], object) == GC_SUCCESS);
	return object;
}

static inline void *watch_new(struct watch *watch, size_t index)
{
	return watch_object(watch, index, GC_malloc(24));
}

static inline size_t deaths(const struct watch *watch)
{
	size_t count = 0;

	for (size_t i = 0; i < CROWD; i++)
		count += !__atomic_load_n(&watch->links[i], __ATOMIC_RELAXED);
	return count;
}

#endif /* SELFTESTS_LIBGC_H */
