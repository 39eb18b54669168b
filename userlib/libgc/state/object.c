// SPDX-License-Identifier: MIT
/*
 * Questions about an object.
 *
 * Only the kernel knows which objects are alive. But for one that the program
 * vouches for, the size and layout are those of the request that handed out its
 * page, and a table of these saves a system call in each GC_free(), GC_realloc()
 * and GC_size(). It is touched only where the heap is, and is never cleaned up.
 */
#include <sys/mman.h>

#include "state.h"

void *GC_least_plausible_heap_addr = (void *)UINTPTR_MAX;
void *GC_greatest_plausible_heap_addr;

/* Set as the heap starts. Only the thread that is given a page writes its entry. */
struct lgc_class *lgc_pages;
size_t lgc_nr_pages;

/* Without room for the table, every question goes to the kernel. */
void lgc_pages_init(void)
{
	size_t count = gcl_heap_size >> LGC_PAGE_SHIFT;
	void *table = lgc_scratch_map(count * sizeof(*lgc_pages));

	if (!table)
		return;
	/* A huge page would describe a gigabyte of heap. */
	madvise(table, count * sizeof(*lgc_pages), MADV_NOHUGEPAGE);
	lgc_pages = table;
	lgc_nr_pages = count;
}

/* Objects of this class start in the pages from that of @first to that of @last. */
void lgc_pages_record(const void *first, const void *last, unsigned int layout, size_t size)
{
	size_t end = lgc_page_of(last) + 1;

	if (end > lgc_nr_pages)
		return;
	for (size_t page = lgc_page_of(first); page < end; page++)
		lgc_pages[page] = (struct lgc_class){ .layout = layout, .size = size };
}

struct lgc_class lgc_class_query(const void *pointer)
{
	struct gcheap_query object;
	struct lgc_class class;

	gcl_query(pointer, &object);
	class = (struct lgc_class){ .layout = object.layout, .size = object.size };
	gcl_wipe(&object, sizeof(object));
	return class;
}

void *GC_base(void *pointer)
{
	struct gcheap_query object;
	void *base;

	gcl_query(pointer, &object);
	base = (void *)(uintptr_t)object.base;
	gcl_wipe(&object, sizeof(object));
	return base;
}

size_t GC_size(const void *object)
{
	return lgc_class_of(object).size;
}

int GC_is_heap_ptr(const void *pointer)
{
	return gcl_in_heap(pointer);
}
