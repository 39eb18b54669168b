/* SPDX-License-Identifier: MIT */
/*
 * Size classes. They go up in granules as far as the inline paths reach, then
 * in four steps to each doubling, which wastes at most a fifth of an object.
 * Each of those is a granule above the round number, so that a request for a
 * power of two and its spare byte do not spill into the next class.
 */
#ifndef GCH_SIZECLASS_H
#define GCH_SIZECLASS_H

#include <gcheap.h>

#define GCH_LINEAR_CLASSES (GCHEAP_INLINE_LIMIT / GCHEAP_GRANULE)
#define GCH_CLASSES 45
#define GCH_STEPS_SHIFT 2
#define GCH_STEPS (1U << GCH_STEPS_SHIFT)
/* The first step after the linear classes is 64 bytes. */
#define GCH_FIRST_STEP_SHIFT 6

/* log2 of the step at @size, which is at least GCH_STEPS. */
static inline unsigned int gch_step_shift(size_t size)
{
	return 63 - __builtin_clzll(size) - GCH_STEPS_SHIFT;
}

/* The smallest class that is larger than @size, which is under GCHEAP_SMALL_MAX. */
static inline unsigned int gch_class_of(size_t size)
{
	unsigned int shift;

	if (size < GCHEAP_INLINE_LIMIT)
		return size / GCHEAP_GRANULE;
	size -= GCHEAP_GRANULE;
	shift = gch_step_shift(size);
	return GCH_LINEAR_CLASSES + (shift - GCH_FIRST_STEP_SHIFT) * GCH_STEPS +
	       (size >> shift) % GCH_STEPS;
}

static inline size_t gch_class_size(unsigned int class)
{
	size_t steps;

	if (class < GCH_LINEAR_CLASSES)
		return (size_t)(class + 1) * GCHEAP_GRANULE;
	class -= GCH_LINEAR_CLASSES;
	steps = GCH_STEPS + class % GCH_STEPS + 1;
	return (steps << (GCH_FIRST_STEP_SHIFT + class / GCH_STEPS)) + GCHEAP_GRANULE;
}

/*
 * A multiple of @align, a power of two, that is larger than @size. Whole steps
 * keep the number of distinct sizes, and so of half-empty spans, small.
 */
static inline size_t gch_aligned_size(size_t size, size_t align)
{
	size_t step = (size_t)1 << gch_step_shift(size | GCH_STEPS);

	return (size | (step - 1) | (align - 1)) + 1;
}

#endif /* GCH_SIZECLASS_H */
