// SPDX-License-Identifier: GPL-2.0
/*
 * The memory behind a heap's pages: taking it, mapping it and giving it back.
 *
 * Pages are backed and mapped when they are allocated, in batches. That is
 * cheaper than a fault for each, it lets a shortage fail the allocation, and it
 * means that a span has no holes for the markers to mind. Whoever has a page
 * allocated may change its entry without a lock.
 */
#include <linux/mm.h>
#include <linux/pagemap.h>

#include "device.h"
#include "heap.h"

/* Pages mapped at a time; the array of them is on the stack. */
#define BATCH 64
/* Blocks of this order are split, where they come without effort. */
#define BLOCK_ORDER 3
/* Poisoning runs under the heap's lock, so a large object gets only this much. */
#define POISON_MAX GCH_OBLET

void gch_backing_init(struct gch_heap *heap)
{
	mutex_init(&heap->backing.lock);
}

static void unmap(struct gch_heap *heap, unsigned long first, unsigned long count)
{
	unmap_mapping_range(&heap->mapping, (loff_t)first << PAGE_SHIFT,
			    (loff_t)count << PAGE_SHIFT, 1);
}

static void drop_pages(struct gch_heap *heap, unsigned long first, unsigned long count)
{
	struct page *batch[BATCH];
	unsigned int filled = 0;

	for (; count; first++, count--) {
		struct gch_page *page = gch_page(&heap->pages, first);

		if (page->data)
			batch[filled++] = virt_to_page(page->data);
		WRITE_ONCE(page->data, NULL);
		if (filled == BATCH || count == 1) {
			release_pages(batch, filled);
			filled = 0;
		}
	}
}

void gch_backing_destroy(struct gch_heap *heap)
{
	unsigned long arena;

	for (arena = 0; arena < heap->pages.nr_arenas; arena++) {
		drop_pages(heap, arena * GCH_ARENA_PAGES, GCH_ARENA_PAGES);
		cond_resched();
	}
}

static unsigned int alloc_batch(struct page **batch, unsigned int count)
{
	const gfp_t gfp = GCH_GFP | __GFP_ZERO | __GFP_HARDWALL;
	const gfp_t easy = gfp & ~(__GFP_RECLAIM | __GFP_RETRY_MAYFAIL);
	unsigned int filled = 0, i;
	struct page *page;

	while (count - filled >= 1 << BLOCK_ORDER && (page = alloc_pages(easy, BLOCK_ORDER))) {
		split_page(page, BLOCK_ORDER);
		for (i = 0; i < 1 << BLOCK_ORDER; i++)
			batch[filled++] = page + i;
	}
	while (filled < count && (page = alloc_page(gfp)))
		batch[filled++] = page;
	return filled;
}

/* Back and map up to a batch of allocated pages. */
static int populate(struct gch_heap *heap, unsigned long first, unsigned int count)
{
	struct page *batch[BATCH];
	unsigned int filled = alloc_batch(batch, count), i;
	struct vm_area_struct *vma;
	unsigned long left = count;
	int err = -ENOMEM;

	if (filled < count)
		goto release;
	err = mmap_read_lock_killable(heap->mm);
	if (err)
		goto release;

	vma = gch_device_vma(heap);
	err = vma ? vm_insert_pages(vma, vma->vm_start + (first << PAGE_SHIFT), batch, &left) :
		    -ENXIO;
	if (!err) {
		for (i = 0; i < count; i++)
			WRITE_ONCE(gch_page(&heap->pages, first + i)->data, page_address(batch[i]));
		spin_lock(&heap->lock);
		gch_pages_set_backed(&heap->pages, first, count, true);
		heap->stats.populated_bytes += (u64)count << PAGE_SHIFT;
		spin_unlock(&heap->lock);
	}
	mmap_read_unlock(heap->mm);
	if (!err)
		return 0;
	unmap(heap, first, count);
release:
	release_pages(batch, filled);
	return err;
}

static void fill(struct gch_heap *heap, unsigned long offset, unsigned long bytes, int value)
{
	while (bytes) {
		unsigned long part = min(bytes, PAGE_SIZE - offset % PAGE_SIZE);
		void *data = gch_page_data(&heap->pages, offset);

		/* A marker that followed a stale pointer may be reading this. */
		if (part == PAGE_SIZE && !value)
			clear_page(data);
		else
			data_race(memset(data, value, part));
		offset += part;
		bytes -= part;
	}
}

/* Zero some objects of a span that the caller owns. */
int gch_backing_zero_objects(struct gch_heap *heap, const struct gch_span *span,
			     const unsigned long *map)
{
	unsigned int start, end;

	for_each_set_bitrange(start, end, map, span->nr_objects)
		fill(heap, gch_span_object(span, start), (end - start) * span->size, 0);
	return 0;
}

void gch_backing_poison(struct gch_heap *heap, unsigned long offset, unsigned long bytes)
{
	lockdep_assert_held(&heap->lock);
	fill(heap, offset, min(bytes, POISON_MAX), GCHEAP_POISON);
}

/* Make allocated pages ready for use: backed, mapped and zero. */
int gch_backing_prepare(struct gch_heap *heap, unsigned long page, unsigned long end)
{
	while (page < end) {
		bool backed = gch_page(&heap->pages, page)->data;
		unsigned int count = 1;
		int err = 0;

		while (count < BATCH && page + count < end &&
		       backed == !!gch_page(&heap->pages, page + count)->data)
			count++;
		if (backed)
			fill(heap, page << PAGE_SHIFT, (unsigned long)count << PAGE_SHIFT, 0);
		else
			err = populate(heap, page, count);
		if (err)
			return err;
		page += count;
		if (page < end && gch_aborted(heap))
			return -EINTR;
		cond_resched();
	}
	return 0;
}

/* A backed page faults only if something unmapped it, such as MADV_DONTNEED. */
vm_fault_t gch_backing_fault(struct gch_heap *heap, struct vm_fault *vmf)
{
	struct gch_page *page;
	int err = -EFAULT;
	void *data;

	mutex_lock(&heap->backing.lock);
	page = gch_page_find(heap->pages.arenas, heap->pages.size, vmf->pgoff << PAGE_SHIFT);
	data = page ? READ_ONCE(page->data) : NULL;
	if (data)
		err = vm_insert_page(vmf->vma, vmf->address & PAGE_MASK, virt_to_page(data));
	mutex_unlock(&heap->backing.lock);
	return !err || err == -EBUSY ? VM_FAULT_NOPAGE : vmf_error(err);
}

/* Give back one run of up to @most idle pages. Returns its length; 0 for none. */
unsigned long gch_backing_release(struct gch_heap *heap, unsigned long most)
{
	struct gch_pages *pages = &heap->pages;
	unsigned long first, count = 0;

	lockdep_assert_held(&heap->backing.lock);

	spin_lock(&heap->lock);
	while (!count && pages->idle_end) {
		cond_resched_lock(&heap->lock);
		count = gch_pages_find_idle(pages, most, &first);
	}
	if (count)
		gch_pages_take(pages, first, count);
	spin_unlock(&heap->lock);
	if (!count)
		return 0;

	unmap(heap, first, count);
	drop_pages(heap, first, count);

	spin_lock(&heap->lock);
	gch_pages_set_backed(pages, first, count, false);
	gch_pages_free(pages, first, count);
	heap->stats.released_bytes += (u64)count << PAGE_SHIFT;
	spin_unlock(&heap->lock);
	return count;
}

/* Free the tables of empty arenas at the end, unless markers may be reading them. */
void gch_backing_shrink_metadata(struct gch_heap *heap)
{
	struct gch_arena arena;
	bool detached;

	do {
		mutex_lock(&heap->backing.lock);
		spin_lock(&heap->lock);
		detached = heap->cycle.phase == GCHEAP_PHASE_IDLE && !heap->backing.growers &&
			   gch_pages_detach(&heap->pages, &arena);
		spin_unlock(&heap->lock);
		mutex_unlock(&heap->backing.lock);
		if (detached)
			gch_arena_destroy(&arena);
		cond_resched();
	} while (detached);
}
