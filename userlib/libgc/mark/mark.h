/* SPDX-License-Identifier: MIT */
/*
 * Marks: descriptors, the steps of a cycle, walks and toggle references. Nothing
 * here starts the heap, or decides when to collect.
 */
#ifndef LGC_MARK_H
#define LGC_MARK_H

#include "../state/state.h"

#pragma GCC visibility push(hidden)

/* layout.c */

/* The mark procedure in descriptors that stand for a &struct lgc_long_map. */
#define LGC_LONG_MAP_PROC GC_RESERVED_MARK_PROCS
#define LGC_PROC_ARGUMENT_SHIFT (GC_DS_TAG_BITS + GC_LOG_MAX_MARK_PROCS)

/* A pointer map that is too long for a descriptor. It never changes once it is listed. */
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

int lgc_layout_find(const struct lgc_shape *shape);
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

/* toggle.c */

void lgc_toggles_review(void);
void lgc_toggles_push(void);
void lgc_toggles_prune(void);

/* walk.c */

typedef void (*lgc_walk_fn)(void *object, const struct gcheap_query *found, void *data);

void lgc_walk(unsigned int which, unsigned int layout, lgc_walk_fn visit, void *data);

#pragma GCC visibility pop

#endif /* LGC_MARK_H */
