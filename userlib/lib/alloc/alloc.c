// SPDX-License-Identifier: MIT
/*
 * Allocation, beyond the inline paths: choosing a size and a run for a request.
 */
#include "alloc.h"
#include "sizeclass.h"

/* Spans start on a page, so a size that is a multiple of up to this aligns. */
#define SPAN_ALIGN 4096
#define ALIGN_MAX ((size_t)1 << 30)

/* Allocate @size bytes, not 0, in a span of their own. No spare byte is added. */
void *gcl_alloc_large(unsigned int layout, size_t size, size_t align)
{
	struct gcheap_alloc request = { .size = size, .align = align, .layout = layout };
	int err = size > GCHEAP_SIZE_MAX ? -ENOMEM : gcl_setup();
	void *object;

	err = err ?: gcl_request(GCHEAP_IOC_ALLOC, &request);
	if (err)
		return gcl_alloc_fail(err);
	object = (void *)(uintptr_t)request.address;
	gcl_wipe(&request, sizeof(request));
	gcl_slow_path_done();
	return object;
}

static size_t add_spare_byte(size_t size)
{
	return size == SIZE_MAX ? size : size + 1;
}

static inline void *alloc_class(unsigned int layout, unsigned int class)
{
	size_t size = gcl_class_size(class);

	if (layout == GCHEAP_LAYOUT_SCAN)
		return gcl_run_alloc(GCHEAP_FIRST_SCAN_RUN + class, layout, size);
	if (layout == GCHEAP_LAYOUT_NOSCAN)
		return gcl_run_alloc(GCHEAP_FIRST_NOSCAN_RUN + class, layout, size);
	return gcl_run_alloc_keyed(layout, size);
}

/* Allocate @size bytes and a spare one. The object never shares a block. */
void *gcl_alloc(unsigned int layout, size_t size)
{
	if (size < GCHEAP_SMALL_MAX)
		return alloc_class(layout, gcl_class_of(size));
	return gcl_alloc_large(layout, add_spare_byte(size), 0);
}

/*
 * Allocate @size bytes, a multiple of the granule and not 0, with no spare byte.
 * Each size has spans of its own, so callers should use few: see sizeclass.h.
 */
void *gcl_alloc_exact(unsigned int layout, size_t size)
{
	unsigned int class;

	if (size > GCHEAP_SMALL_MAX)
		return gcl_alloc_large(layout, size, 0);
	class = gcl_class_of(size - 1);
	if (gcl_class_size(class) == size)
		return alloc_class(layout, class);
	return gcl_run_alloc_keyed(layout, size);
}

void *gcheap_alloc_slow(size_t size)
{
	return gcl_alloc(GCHEAP_LAYOUT_SCAN, size);
}

void *gcheap_alloc_noscan_slow(size_t size)
{
	if (size < GCHEAP_GRANULE)
		return gcl_tiny_alloc(size);
	return gcl_alloc(GCHEAP_LAYOUT_NOSCAN, size);
}

void *gcheap_alloc_with(size_t size, size_t align, unsigned int flags)
{
	static const unsigned int layouts[] = {
		[0] = GCHEAP_LAYOUT_SCAN,
		[GCHEAP_NOSCAN] = GCHEAP_LAYOUT_NOSCAN,
		[GCHEAP_UNCOLLECTABLE] = GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE,
		[GCHEAP_UNCOLLECTABLE | GCHEAP_NOSCAN] = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE,
	};

	if (flags >= ARRAY_SIZE(layouts) || (align & (align - 1)) || align > ALIGN_MAX)
		return gcl_fail(-EINVAL);
	if (align <= GCHEAP_GRANULE)
		return gcl_alloc(layouts[flags], size);
	if (align <= SPAN_ALIGN && size < GCHEAP_SMALL_MAX - GCHEAP_GRANULE)
		return gcl_alloc_exact(layouts[flags], gcl_aligned_size(size, align));
	return gcl_alloc_large(layouts[flags], add_spare_byte(size), align);
}
