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
#include <linux/userfaultfd_k.h>

#include "compat.h"
#include "device.h"
#include "heap.h"
#include "share.h"
#include "trace.h"

/* Pages mapped at a time; the array of them is on the stack. */
#define BATCH 64
/* Blocks of this order are split, where they come without effort. */
#define BLOCK_ORDER 3
/* Poisoning runs under the heap's lock, so a large object gets only this much. */
#define POISON_MAX GCH_OBLET

/* What a marker that outlasts the reaping of its heap finds in every page. */
static const unsigned long blank[PAGE_SIZE / sizeof(long)];

void gch_backing_init(struct gch_heap *heap)
{
	mutex_init(&heap->backing.lock);
	INIT_LIST_HEAD(&heap->backing.retired);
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

		if (page->data && page->data != blank)
			batch[filled++] = virt_to_page(page->data);
		WRITE_ONCE(page->data, NULL);
		if (heap->backing.nr_shared)
			gch_share_forget(heap, first);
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
	err = vma ? gch_insert_pages(vma, vma->vm_start + (first << PAGE_SHIFT), batch, &left) :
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

		if (part == PAGE_SIZE && !value)
			clear_page(data);
		else /* A marker that followed a stale pointer may be reading this. */
			data_race(memset(data, value, part));
		offset += part;
		bytes -= part;
	}
}

/* Get to write to backed pages: none is shared, nor can be until mmap_read_unlock(). */
static int lock_for_writing(struct gch_heap *heap, unsigned long page, unsigned long count)
{
	int err = mmap_read_lock_killable(heap->mm);

	/* Pairs with gch_share_forget(). */
	if (err || !smp_load_acquire(&heap->backing.nr_shared))
		return err;
	mutex_lock(&heap->backing.lock);
	while (!err && count--)
		err = gch_share_end(heap, page++);
	mutex_unlock(&heap->backing.lock);
	if (err)
		mmap_read_unlock(heap->mm);
	return err;
}

/* Zero some objects of a span that the caller owns. */
int gch_backing_zero_objects(struct gch_heap *heap, const struct gch_span *span,
			     const unsigned long *map)
{
	int err = lock_for_writing(heap, span->start >> PAGE_SHIFT, span->nr_pages);
	unsigned int start, end;

	if (err)
		return err;
	for_each_set_bitrange(start, end, map, span->nr_objects)
		fill(heap, gch_span_object(span, start), (end - start) * span->size, 0);
	mmap_read_unlock(heap->mm);
	return 0;
}

static int zero_pages(struct gch_heap *heap, unsigned long first, unsigned long count)
{
	int err = lock_for_writing(heap, first, count);

	if (err)
		return err;
	fill(heap, first << PAGE_SHIFT, count << PAGE_SHIFT, 0);
	mmap_read_unlock(heap->mm);
	return 0;
}

/* Shared pages are passed over. A fork takes the heap's lock again after sharing one. */
void gch_backing_poison(struct gch_heap *heap, unsigned long offset, unsigned long bytes)
{
	unsigned long end = offset + min(bytes, POISON_MAX), next;

	lockdep_assert_held(&heap->lock);
	if (heap->backing.reaped)
		return;
	for (; offset < end; offset = next) {
		next = min(end, round_down(offset, PAGE_SIZE) + PAGE_SIZE);
		if (!gch_share_test(heap, offset >> PAGE_SHIFT))
			fill(heap, offset, next - offset, GCHEAP_POISON);
	}
}

/* Make allocated pages ready for use: backed, mapped and zero. */
int gch_backing_prepare(struct gch_heap *heap, unsigned long page, unsigned long end)
{
	while (page < end) {
		bool backed = gch_page(&heap->pages, page)->data;
		unsigned int count = 1;
		int err;

		while (count < BATCH && page + count < end &&
		       backed == !!gch_page(&heap->pages, page + count)->data)
			count++;
		err = backed ? zero_pages(heap, page, count) : populate(heap, page, count);
		if (err)
			return err;
		page += count;
		if (page < end && gch_aborted(heap))
			return -EINTR;
		cond_resched();
	}
	return 0;
}

static struct page *backed_page(struct gch_heap *heap, unsigned long index)
{
	struct gch_page *page = gch_page_find(heap->pages.arenas, heap->pages.size,
					      index << PAGE_SHIFT);
	void *data = page ? READ_ONCE(page->data) : NULL;

	return data ? virt_to_page(data) : NULL;
}

/* Map a page, and those after it that need no copy, up to one that is mapped. */
static int map_from(struct gch_heap *heap, struct vm_area_struct *vma, unsigned long first)
{
	struct page *batch[BATCH];
	unsigned long count = 0, left;
	int err;

	err = gch_share_end(heap, first);
	if (err)
		return err;

	while (count < BATCH && (batch[count] = backed_page(heap, first + count)) &&
	       gch_share_try_end(heap, first + count))
		count++;
	left = count;
	err = gch_insert_pages(vma, vma->vm_start + (first << PAGE_SHIFT), batch, &left);
	return left < count || err == -EBUSY ? 0 : err;
}

/* A backed page faults only if it has been unmapped: by a fork, or by MADV_DONTNEED. */
vm_fault_t gch_backing_fault(struct gch_heap *heap, struct vm_fault *vmf)
{
	int err;

	/* Its markers look like mapped pages to us, and the fault would repeat for ever. */
	if (userfaultfd_armed(vmf->vma))
		return VM_FAULT_SIGBUS;
	mutex_lock(&heap->backing.lock);
	err = map_from(heap, vmf->vma, vmf->pgoff);
	mutex_unlock(&heap->backing.lock);
	return err ? vmf_error(err) : VM_FAULT_NOPAGE;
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
	trace_gcheap_scavenge(heap, count);
	spin_unlock(&heap->lock);
	return count;
}

/* Free whichever of a batch of pages belong to spans. */
static void reap_batch(struct gch_heap *heap, unsigned long first)
{
	struct page *batch[BATCH];
	unsigned int filled = 0;
	unsigned long index;

	spin_lock(&heap->lock);
	for (index = first; index < first + BATCH; index++) {
		struct gch_page *page = gch_page(&heap->pages, index);

		if (!page->span)
			continue;
		batch[filled++] = virt_to_page(page->data);
		WRITE_ONCE(page->data, (void *)blank);
		gch_pages_set_backed(&heap->pages, index, 1, false);
		if (heap->backing.nr_shared)
			gch_share_forget(heap, index);
	}
	spin_unlock(&heap->lock);
	release_pages(batch, filled);
}

/* Free all but the status page and the caches. No request or marker may be using them. */
void gch_backing_reap(struct gch_heap *heap, bool mapped)
{
	unsigned long page;

	lockdep_assert_held(&heap->backing.lock);
	spin_lock(&heap->lock);
	WRITE_ONCE(heap->backing.reaped, true);
	spin_unlock(&heap->lock);

	for (page = 0; page < heap->pages.nr_arenas * GCH_ARENA_PAGES; page += BATCH) {
		if (mapped && !(page % GCH_CHUNK_PAGES))
			unmap(heap, page, GCH_CHUNK_PAGES);
		reap_batch(heap, page);
		cond_resched();
	}
	/* These come second because a sweep may still be turning spans into idle pages. */
	while (gch_backing_release(heap, GCH_CHUNK_PAGES))
		cond_resched();
	gch_share_drop_retired(heap);
}

void gch_backing_pin_arenas(struct gch_heap *heap, int change)
{
	spin_lock(&heap->lock);
	heap->backing.arena_pins += change;
	spin_unlock(&heap->lock);
}

/* Free the tables of empty arenas at the end, unless markers may be reading them. */
void gch_backing_shrink_metadata(struct gch_heap *heap)
{
	struct gch_arena arena;
	bool detached;

	do {
		mutex_lock(&heap->backing.lock);
		spin_lock(&heap->lock);
		detached = heap->cycle.phase == GCHEAP_PHASE_IDLE && !heap->backing.arena_pins &&
			   gch_pages_detach(&heap->pages, &arena);
		spin_unlock(&heap->lock);
		mutex_unlock(&heap->backing.lock);
		if (detached)
			gch_arena_destroy(&arena);
		cond_resched();
	} while (detached);
}
