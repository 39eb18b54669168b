/* SPDX-License-Identifier: MIT */
/*
 * Size classes. They go up in granules as far as the inline paths reach, then
 * in four steps to each doubling, which wastes at most a fifth of an object.
 * Each of those is a granule above the round number, so that a request for a
 * power of two and its spare byte do not spill into the next class.
 */
#ifndef GCL_SIZECLASS_H
#define GCL_SIZECLASS_H

#include <gcheap.h>

#define GCL_LINEAR_CLASSES (GCHEAP_INLINE_LIMIT / GCHEAP_GRANULE)
#define GCL_CLASSES 45
#define GCL_STEPS_SHIFT 2
#define GCL_STEPS (1U << GCL_STEPS_SHIFT)
/* The first step after the linear classes is 64 bytes. */
#define GCL_FIRST_STEP_SHIFT 6

/* log2 of the step at @size, which is at least GCL_STEPS. */
static inline unsigned int gcl_step_shift(size_t size)
{
	return 63 - __builtin_clzll(size) - GCL_STEPS_SHIFT;
}

/* The smallest class that is larger than @size, which is under GCHEAP_SMALL_MAX. */
static inline unsigned int gcl_class_of(size_t size)
{
	unsigned int shift;

	if (size < GCHEAP_INLINE_LIMIT)
		return size / GCHEAP_GRANULE;
	size -= GCHEAP_GRANULE;
	shift = gcl_step_shift(size);
	return GCL_LINEAR_CLASSES + (shift - GCL_FIRST_STEP_SHIFT) * GCL_STEPS +
	       (size >> shift) % GCL_STEPS;
}

static inline size_t gcl_class_size(unsigned int class)
{
	size_t steps;

	if (class < GCL_LINEAR_CLASSES)
		return (size_t)(class + 1) * GCHEAP_GRANULE;
	class -= GCL_LINEAR_CLASSES;
	steps = GCL_STEPS + class % GCL_STEPS + 1;
	return (steps << (GCL_FIRST_STEP_SHIFT + class / GCL_STEPS)) + GCHEAP_GRANULE;
}

/*
 * A multiple of @align, a power of two, that is larger than @size. Whole steps
 * keep the number of distinct sizes, and so of half-empty spans, small.
 */
static inline size_t gcl_aligned_size(size_t size, size_t align)
{
	size_t step = (size_t)1 << gcl_step_shift(size | GCL_STEPS);

	return (size | (step - 1) | (align - 1)) + 1;
}

#endif /* GCL_SIZECLASS_H */
