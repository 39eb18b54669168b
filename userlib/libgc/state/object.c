// SPDX-License-Identifier: MIT
/*
 * Questions about an object.
 *
 * Only the kernel knows which objects are alive. But for one that the program
 * vouches for, the size and layout are those of the request that handed out its
 * page, and a table of these saves a system call in each GC_free(), GC_realloc()
 * and GC_size(). Its leaves are mapped as the heap grows, and never cleaned up.
 */
#include "state.h"

void *GC_least_plausible_heap_addr = (void *)UINTPTR_MAX;
void *GC_greatest_plausible_heap_addr;

/* Set as the heap starts. Only the thread that is given a page writes its entry. */
struct lgc_class **lgc_leaves;
size_t lgc_nr_pages;

/* Without room for the table, or for a leaf, questions go to the kernel. */
void lgc_pages_init(void)
{
	size_t count = gcl_heap_size >> LGC_PAGE_SHIFT;

	lgc_leaves = gcl_scratch_map((count / LGC_LEAF_PAGES + 1) * sizeof(*lgc_leaves));
	lgc_nr_pages = lgc_leaves ? count : 0;
}

static __noinline struct lgc_class *add_leaf(struct lgc_class **slot)
{
	struct lgc_class *leaf = gcl_scratch_map(LGC_LEAF_PAGES * sizeof(*leaf)), *other = NULL;

	if (__atomic_compare_exchange_n(slot, &other, leaf, false, __ATOMIC_ACQ_REL,
					__ATOMIC_ACQUIRE))
		return leaf;
	lgc_scratch_unmap(leaf, LGC_LEAF_PAGES * sizeof(*leaf));
	return other;
}

/* Objects of this class start in the pages from that of @first to that of @last. */
void lgc_pages_record(const void *first, const void *last, unsigned int layout, size_t size)
{
	size_t end = lgc_page_of(last) + 1;

	if (end > lgc_nr_pages)
		return;
	for (size_t page = lgc_page_of(first); page < end; page++) {
		struct lgc_class **slot = &lgc_leaves[page / LGC_LEAF_PAGES];
		struct lgc_class *leaf = READ_ONCE(*slot) ?: add_leaf(slot);

		if (leaf)
			leaf[page % LGC_LEAF_PAGES] = (struct lgc_class){ layout, size };
	}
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
