/* SPDX-License-Identifier: MIT */
/*
 * libgc's interface over the gcheap library. This is its lowest layer: the binary
 * interface, the allocation lock, messages and scratch memory. Above it come state,
 * mark, start, collect and alloc; each uses only those before it.
 *
 * Programs written for libgc expect a collection to happen inside a call that
 * allocates or collects, and nowhere else. With GCHEAP_SET_STEPS the kernel marks
 * beside the program but leaves the end of each cycle to such a call. That end is
 * what the program sees as the collection, callbacks included; see collect/cycle.c.
 *
 * One lock, the allocation lock, covers all shared state here. Allocation takes
 * it only to collect. It nests outside the locks of the gcheap library.
 */
#ifndef LGC_BASE_H
#define LGC_BASE_H

#include "../../lib/api/api.h"
#include "abi.h"

#define WORD_BITS (8 * WORD)
#define LGC_PAGE_SHIFT 12
#define LGC_PAGE_SIZE (1UL << LGC_PAGE_SHIFT)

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

static inline size_t lgc_larger(size_t first, size_t second)
{
	return first > second ? first : second;
}

#pragma GCC visibility push(hidden)

/* lock.c */

void lgc_lock_publish(void);
bool lgc_cloner_locked(void);
void lgc_lock_fork_child(void);
void lgc_lock(void);
void lgc_lock_for_program(void);
void lgc_unlock(void);
bool lgc_locked(void);
void lgc_lock_expect_suspended(bool expect);
void lgc_wait(int *word, int value);
void lgc_wake_all(int *word);

/* message.c */

void lgc_warn(const char *format, unsigned long argument);
void lgc_fatal(const char *format, ...) __cold __noreturn
	__attribute__((__format__(__printf__, 1, 2)));
void lgc_require(int err, const char *what);
int lgc_log_to_file(const char *path, bool only_log);

/* scratch.c */

/* All zero is an empty one. Its user provides the lock. */
struct lgc_list {
	uintptr_t *items;
	size_t count;
	size_t capacity;
};

void *lgc_scratch_require(size_t size, const char *what);
void *lgc_scratch_grow(void *memory, size_t size, size_t new_size);
void lgc_scratch_unmap(void *memory, size_t size);
bool lgc_list_add(struct lgc_list *list, uintptr_t item);
uintptr_t *lgc_list_find(const struct lgc_list *list, uintptr_t item);
bool lgc_list_remove(struct lgc_list *list, uintptr_t item);

#pragma GCC visibility pop

#endif /* LGC_BASE_H */
