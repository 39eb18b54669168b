// SPDX-License-Identifier: GPL-2.0
/*
 * Requests about single objects: allocating a large one, freeing, looking up.
 */
#include <linux/sizes.h>
#include <linux/uaccess.h>

#include "heap.h"
#include "object.h"
#include "run.h"
#include "trigger.h"

int gch_object_alloc(struct gch_heap *heap, struct gcheap_alloc *request, void __user *reply)
{
	unsigned long align = max_t(u64, request->align >> PAGE_SHIFT, 1), size;
	const struct gch_layout *layout = gch_layout_find(heap, request->layout);
	const unsigned long only_object = 1;
	struct gch_assist assist = {};
	unsigned int attempt = 0;
	struct gch_span *span;
	int err;

	if (request->flags || !request->size || request->align > SZ_1G ||
	    request->align & (request->align - 1))
		return -EINVAL;
	if (!layout)
		return -ENOENT;
	/* No cycle can help with these. */
	if (request->size >= heap->pages.size || request->size >> PAGE_SHIFT >= totalram_pages())
		return -ENOMEM;

	size = PAGE_ALIGN(request->size);
	err = gch_trigger_pace(heap, &assist, size);
	if (err)
		return err;
	do {
		span = gch_span_create(heap, layout, size, size >> PAGE_SHIFT, align);
	} while (span == ERR_PTR(-ENOMEM) && gch_trigger_relieve(heap, attempt++, size));
	if (IS_ERR(span))
		return PTR_ERR(span);

	/* Whole cycles can pass while we sleep, so the address goes into a root first. */
	request->address = heap->pages.base + span->start;
	err = copy_to_user(reply, request, sizeof(*request)) ? -EFAULT : 0;
	/* A fork must have either the object or no word of it. */
	if (err || mmap_read_lock_killable(heap->mm)) {
		gch_span_discard(heap, span);
		return err ?: -EINTR;
	}

	spin_lock(&heap->lock);
	gch_span_publish(heap, span, &heap->centrals.large);
	gch_span_hand_out(heap, span, &only_object);
	gch_central_file(heap, span);
	spin_unlock(&heap->lock);
	mmap_read_unlock(heap->mm);
	return 0;
}

/* The object that the program has at an address: not dead, nor still in a cache. */
static struct gch_span *find_live(struct gch_heap *heap, unsigned long address,
				  unsigned long *index)
{
	struct gch_span *span = gch_object_find(&heap->pages, address, index);

	lockdep_assert_held(&heap->lock);
	if (!span || gch_run_holds(heap, span, *index))
		return NULL;
	if (span->sweepgen != heap->sweep.generation && !gch_span_marked(span, *index) &&
	    !gch_span_uncollectable(span))
		return NULL;
	return span;
}

int gch_object_query(struct gch_heap *heap, struct gcheap_query *request)
{
	struct gch_span *span;
	unsigned long index;

	spin_lock(&heap->lock);
	span = find_live(heap, request->address, &index);
	if (span) {
		request->base = heap->pages.base + gch_span_object(span, index);
		request->size = span->size;
		request->layout = span->layout->id;
		request->state = 0;
		if (heap->cycle.phase != GCHEAP_PHASE_IDLE && gch_span_marked(span, index))
			request->state |= GCHEAP_OBJECT_MARKED;
	}
	spin_unlock(&heap->lock);
	return span ? 0 : -ENOENT;
}

/* Why an address that is not the start of a live object cannot be freed. */
static int refusal(struct gch_heap *heap, unsigned long address)
{
	unsigned long offset = address - heap->pages.base;
	struct gch_page *page;

	if (offset >= heap->pages.size || offset % GCHEAP_GRANULE)
		return -EINVAL;
	page = gch_page_find(heap->pages.arenas, heap->pages.size, offset);
	if (page && page->span &&
	    offset != gch_span_object(page->span, gch_span_index(page->span, offset)))
		return -EINVAL;
	return -ENOENT;
}

static void release(struct gch_heap *heap, struct gch_span *span, unsigned long index)
{
	gch_sweep_span(heap, span);
	if (gch_setting(heap, GCHEAP_SET_POISON))
		gch_backing_poison(heap, gch_span_object(span, index), span->size);
	if (gch_span_marked(span, index))
		heap->mark.marked -= span->size;
	heap->pacer.live = gch_sub_or_zero(heap->pacer.live, span->size);
	heap->stats.freed_bytes += span->size;
	gch_span_release_one(span, index);
	if (span->nr_free == span->nr_objects)
		gch_scavenge_kick(heap);
	gch_central_settle(heap, span);
}

/* Freeing an object deletes its pointers, and the barrier must see deletions. */
static void shade_contents(struct gch_heap *heap, unsigned long address)
{
	struct gch_marker marker;
	struct gch_span *span;
	unsigned long index;

	if (!gch_mark_begin_barrier(heap, &marker))
		return;
	span = gch_object_find(&heap->pages, address, &index);
	if (span)
		gch_scan_object(&marker, span, index, true);
	/* What it pointed to may rightly have been freed before it. */
	marker.tally.zombies = 0;
	gch_mark_end(&marker);
}

/* Drop what is attached to an object, before its memory can belong to another. */
static void detach(struct gch_heap *heap, unsigned long address)
{
	struct gcheap_query object = { .address = address };

	if (!READ_ONCE(heap->finalizers.count) && !READ_ONCE(heap->links.count))
		return;
	if (gch_object_query(heap, &object) || object.base != address)
		return;
	gch_finalizer_forget(heap, address);
	gch_links_forget(heap, address, object.size);
}

static int free_one(struct gch_heap *heap, unsigned long address)
{
	struct gch_span *span;
	unsigned long index;
	int err = 0;

	detach(heap, address);
	shade_contents(heap, address);

	spin_lock(&heap->lock);
	span = find_live(heap, address, &index);
	if (span && address == heap->pages.base + gch_span_object(span, index))
		release(heap, span, index);
	else
		err = refusal(heap, address);
	spin_unlock(&heap->lock);
	return err;
}

int gch_object_free(struct gch_heap *heap, struct gcheap_free *request)
{
	const u64 __user *objects = u64_to_user_ptr(request->objects);
	u64 address;
	int err;

	request->done = 0;
	if (request->count > GCHEAP_BATCH_MAX)
		return -EINVAL;

	for (; request->done < request->count; request->done++) {
		if (get_user(address, objects + request->done))
			return -EFAULT;
		err = free_one(heap, address);
		if (err)
			return err;
		cond_resched();
	}
	return 0;
}
