/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Making objects, and watching them live and die.
 *
 * The collector is conservative, so one stale copy of an address keeps an object
 * alive. A test that expects a death builds the object with in_thread(), knows it
 * only by a hidden address, and calls collect().
 */
#ifndef SELFTESTS_OBJECTS_H
#define SELFTESTS_OBJECTS_H

#include <stdbool.h>
#include <stdint.h>

#include "interface.h"

/* The complement of an address, which points nowhere. */
struct hidden {
	uintptr_t bits;
};

struct hidden hide(const void *pointer);
void *reveal(struct hidden object);

/* A new object that nothing refers to. Start the heap with start_manual_heap(). */
struct hidden new_hidden(size_t size);
/* Stores an address @offset bytes into the object, leaving no other copy. */
void store_hidden(void **slot, struct hidden object, size_t offset);
/* Ask before allocating again: a dead object's slot may be reused. */
bool is_alive(struct hidden object);

/* Scrubs, then waits for a whole cycle. */
void collect(void);

/* Starts a heap that collects only when asked to. */
void start_manual_heap(unsigned int flags);
struct gcheap_stats heap_stats(void);

/* Reads a field of the status page. */
#define STATUS(field) __atomic_load_n(&gc->status()->field, __ATOMIC_ACQUIRE)

/* Starts a concurrent cycle, which stays in its mark phase until finish_marking(). */
void hold_marking(void);
void finish_marking(void);
/* As finish_marking(), but waits in the kernel, and until the cycle has swept too. */
void finish_cycle(void);
/* Whether the cycle that is marking has reached the object. */
bool is_marked(struct hidden object);

struct link {
	struct link *next;
	size_t rest; /* links after this one */
};

struct tree {
	struct tree *left;
	struct tree *right;
};

/* The builders use the write barrier, so they suit every mode. */
struct link *new_list(size_t length);
/* Counts links up to the end, or to the first that is damaged. */
size_t list_length(const struct link *list);
/* A tree of depth 1 is a leaf. */
struct tree *new_tree(unsigned int depth);
size_t tree_size(const struct tree *tree);
/* An array of pointer-free blocks, every page of them written. */
void **new_blocks(size_t count, size_t size);
/* Allocates and drops this many bytes of small objects. */
void make_garbage(size_t bytes);

#endif /* SELFTESTS_OBJECTS_H */
