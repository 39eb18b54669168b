// SPDX-License-Identifier: MIT
/*
 * Allocation. Small objects come from the thread's runs, as in <gcheap.h>, but
 * they never share a block, and have a spare byte only if the program wants one.
 */
#include "../../lib/alloc/sizeclass.h"
#include "alloc.h"

/* The largest request that libgc's table of sizes covers. */
#define SIZE_MAP_LAST 2048

static void *return_null(size_t size)
{
	return NULL;
}

lgc_oom_fn GC_oom_fn = return_null;

LGC_ACCESSORS(oom_fn, GC_oom_fn)

static inline int run_of_class(unsigned int layout, unsigned int class, size_t size)
{
	if (layout == GCHEAP_LAYOUT_SCAN)
		return GCHEAP_FIRST_SCAN_RUN + class;
	if (layout == GCHEAP_LAYOUT_NOSCAN)
		return GCHEAP_FIRST_NOSCAN_RUN + class;
	return gcl_run_find(layout, size);
}

/* The run that gcl_alloc_exact() uses, or -1 if the thread has none yet. */
int lgc_run_of(unsigned int layout, size_t size)
{
	unsigned int class = gcl_class_of(size - 1);

	if (gcl_class_size(class) != size)
		return gcl_run_find(layout, size);
	return run_of_class(layout, class, size);
}

static void *count_uncollectable(void *object, unsigned int layout, size_t size)
{
	if (object && lgc_uncollectable(layout))
		__atomic_fetch_add(&GC_non_gc_bytes, size, __ATOMIC_RELAXED);
	return object;
}

static __noinline void *alloc_by_refill(unsigned int layout, size_t size)
{
	struct lgc_request request = { .size = size };
	void *object;
	int index;

	lgc_request_begin(&request);
	while (!(object = gcl_alloc_exact(layout, size))) {
		if (!lgc_request_retry(&request))
			return NULL;
	}
	index = lgc_run_of(layout, size);
	lgc_pages_record(object, gcl_run_last(index), layout, size);
	lgc_request_end(&request, gcl_run_bytes(index, size));
	return object;
}

static inline void *alloc_small(int index, unsigned int layout, size_t size)
{
	void *object;

	if (unlikely(index < 0))
		return alloc_by_refill(layout, size);
	do {
		if (gcheap_run_take(&gcheap_thread_cache->runs[index], size, &object))
			return object;
	} while (gcl_run_advance(index, size));
	return alloc_by_refill(layout, size);
}

static __noinline void *alloc_large(unsigned int layout, size_t bytes, size_t align)
{
	struct lgc_request request = { .size = bytes };
	size_t size = (bytes + LGC_PAGE_SIZE - 1) & -LGC_PAGE_SIZE;
	void *object;

	lgc_request_begin(&request);
	while (!(object = gcl_alloc_large(layout, bytes, align))) {
		if (!lgc_request_retry(&request))
			return NULL;
	}
	lgc_pages_record(object, object, layout, size);
	lgc_request_end(&request, size);
	return count_uncollectable(object, layout, size);
}

static inline void *alloc_exact(unsigned int layout, size_t bytes)
{
	void *object = NULL;
	unsigned int class;
	size_t size;

	if (unlikely(bytes > GCHEAP_SMALL_MAX))
		return alloc_large(layout, bytes, 0);
	class = gcl_class_of(bytes - !!bytes);
	size = gcl_class_size(class);
	/* The plain, smallest sizes are here only to move their run on. */
	if (class >= GCL_LINEAR_CLASSES || lgc_uncollectable(layout))
		object = lgc_free_reuse(layout, size);
	if (!object)
		object = alloc_small(run_of_class(layout, class, size), layout, size);
	return count_uncollectable(object, layout, size);
}

/* Allocate at least @bytes, or return NULL without telling the program. */
void *lgc_alloc_exact(unsigned int layout, size_t bytes)
{
	return alloc_exact(layout, bytes);
}

static __noinline __cold void *out_of_memory(size_t size)
{
	lgc_warn("gcheap: out of memory for an object of %lu bytes\n", size);
	errno = ENOMEM;
	return GC_oom_fn(size);
}

/* Allocate as the program asks: with any spare byte, and its handler for failure. */
__noinline void *lgc_alloc(unsigned int layout, size_t size)
{
	return alloc_exact(layout, lgc_padded(size)) ?: out_of_memory(size);
}

static inline void *alloc_plain(unsigned int layout, unsigned int first_run, size_t size)
{
	/* Nothing at all wraps round, and takes the slow path. */
	size_t last_byte = size - 1 + GC_all_interior_pointers;
	void *object;

	if (likely(gcheap_take_small(first_run, last_byte, &object)))
		return object;
	return lgc_alloc(layout, size);
}

void *GC_malloc(size_t size)
{
	return alloc_plain(GCHEAP_LAYOUT_SCAN, GCHEAP_FIRST_SCAN_RUN, size);
}

void *GC_malloc_atomic(size_t size)
{
	return alloc_plain(GCHEAP_LAYOUT_NOSCAN, GCHEAP_FIRST_NOSCAN_RUN, size);
}

void *GC_malloc_ignore_off_page(size_t size) __alias(GC_malloc);
void *GC_malloc_stubborn(size_t size) __alias(GC_malloc);
void *GC_malloc_atomic_ignore_off_page(size_t size) __alias(GC_malloc_atomic);

void *GC_malloc_uncollectable(size_t size)
{
	return lgc_alloc_exact(GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE, size) ?: out_of_memory(size);
}

void *GC_malloc_atomic_uncollectable(size_t size)
{
	return lgc_alloc_exact(GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE, size) ?: out_of_memory(size);
}

static bool is_power_of_two(size_t value)
{
	return value && !(value & (value - 1));
}

/* As in libgc, the result may lie inside its object, and the limit is a page. */
static void *alloc_oddly_aligned(size_t align, size_t size)
{
	size_t offset;
	char *object;

	if (align > LGC_PAGE_SIZE || size > SIZE_MAX - align)
		return out_of_memory(size);
	object = GC_malloc((size ?: 1) + align - 1);
	offset = (align - (uintptr_t)object % align) % align;
	if (!READ_ONCE(GC_all_interior_pointers))
		GC_register_displacement(offset);
	return object ? object + offset : NULL;
}

void *GC_memalign(size_t align, size_t size)
{
	const unsigned int layout = GCHEAP_LAYOUT_SCAN;
	size_t rounded;

	if (align <= GCHEAP_GRANULE)
		return GC_malloc(size);
	if (!is_power_of_two(align))
		return alloc_oddly_aligned(align, size);
	if (align > LGC_PAGE_SIZE || size >= GCHEAP_SMALL_MAX - GCHEAP_GRANULE)
		return alloc_large(layout, lgc_padded(size ?: 1), align) ?: out_of_memory(size);

	/* Spans start on a page, so objects whose size is a multiple of @align are aligned. */
	rounded = gcl_aligned_size(size, align);
	return alloc_small(lgc_run_of(layout, rounded), layout, rounded) ?: out_of_memory(size);
}

int GC_posix_memalign(void **result, size_t align, size_t size)
{
	void *object;

	if (align < WORD || !is_power_of_two(align))
		return EINVAL;
	object = GC_memalign(align, size);
	if (!object)
		return ENOMEM;
	*result = object;
	return 0;
}

static char *copy_text(const char *text, size_t length)
{
	char *copy = GC_malloc_atomic(length + 1);

	if (!copy)
		return gcl_fail(-ENOMEM);
	memcpy(copy, text, length);
	copy[length] = '\0';
	return copy;
}

char *GC_strdup(const char *text)
{
	return text ? copy_text(text, strlen(text)) : NULL;
}

char *GC_strndup(const char *text, size_t limit)
{
	return copy_text(text, strnlen(text, limit));
}

size_t GC_get_size_map_at(int size)
{
	if (size < 0 || size > SIZE_MAP_LAST)
		return SIZE_MAX;
	return gcl_class_size(gcl_class_of((lgc_padded(size) ?: 1) - 1));
}
