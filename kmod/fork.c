// SPDX-License-Identifier: GPL-2.0
/*
 * fork(): the child gets a heap of its own, with the parent's objects.
 *
 * The copy is made while the kernel duplicates the address space, with the
 * parent's mmap lock held. We unmap the heap first, so any other thread that
 * touches it waits for the fork, as it would on private memory. The child starts
 * between cycles, whatever the parent's phase: allocation bits are always
 * valid, and marks are simply left behind.
 *
 * The child's area still belongs to the parent's file, whose page tables are
 * cleaned and unmapped as one. Adoption maps a file of its own in that place.
 */
#include <linux/file.h>
#include <linux/mman.h>

#include "device.h"
#include "fork.h"
#include "grow.h"
#include "heap.h"
#include "run.h"
#include "share.h"

/* Each one reclaims, so a process that gets no area from these is out of memory. */
#define MAP_ATTEMPTS 4

/* What is needed of a span, taken at one moment. */
struct outline {
	unsigned long first;
	unsigned long nr_pages;
	unsigned long size;
	u32 layout;
	bool large;
	unsigned long objects[GCH_REFILL_WORDS];
};

/* Describe the span that starts at a page. Returns false if it has no objects. */
static bool outline_span(struct gch_heap *heap, struct gch_span *span, struct outline *outline)
{
	outline->first = span->start >> PAGE_SHIFT;
	outline->nr_pages = span->nr_pages;
	outline->size = span->size;
	outline->layout = span->layout->id;
	outline->large = span->central == &heap->centrals.large;

	gch_run_present(heap, span, outline->objects);
	return !bitmap_empty(outline->objects, span->nr_objects);
}

static int claim_pages(struct gch_heap *child, unsigned long first, unsigned long count)
{
	while (child->pages.nr_arenas * GCH_ARENA_PAGES < first + count)
		if (gch_grow_arena(child))
			return -ENOMEM;
	gch_pages_take(&child->pages, first, count);
	gch_pages_set_backed(&child->pages, first, count, true);
	return 0;
}

static int copy_span(struct gch_heap *parent, struct gch_heap *child, const struct outline *outline)
{
	struct gch_central *central = &child->centrals.large;
	struct gch_span *span;
	unsigned long i;

	if (!outline->large)
		central = gch_central_get(child, outline->layout, outline->size);
	if (IS_ERR(central) || claim_pages(child, outline->first, outline->nr_pages))
		return -ENOMEM;
	for (i = 0; i < outline->nr_pages; i++) {
		if (gch_share_page(parent, child, outline->first + i))
			return -ENOMEM;
		cond_resched();
	}

	span = gch_span_describe(child, gch_layout_find(child, outline->layout), outline->size,
				 outline->first, outline->nr_pages);
	if (!span)
		return -ENOMEM;
	spin_lock(&child->lock);
	gch_span_publish(child, span, central);
	gch_span_hand_out(child, span, outline->objects);
	gch_central_file(child, span);
	spin_unlock(&child->lock);
	return 0;
}

/* The sweeper goes on meanwhile, but the backing lock keeps the pages there. */
static int copy_spans(struct gch_heap *parent, struct gch_heap *child)
{
	struct outline outline;
	unsigned long page = 0;
	int err = 0;

	spin_lock(&parent->lock);
	while (!err && page < parent->pages.nr_arenas * GCH_ARENA_PAGES) {
		struct gch_span *span = gch_page(&parent->pages, page)->span;
		bool wanted;

		/* One that starts further back has been made since we passed there. */
		if (!span || span->start != page << PAGE_SHIFT) {
			page++;
			cond_resched_lock(&parent->lock);
			continue;
		}
		wanted = outline_span(parent, span, &outline);
		page += span->nr_pages;
		spin_unlock(&parent->lock);

		/* A layout that is newer than our copy of them can have no object in use. */
		if (wanted && gch_layout_find(child, outline.layout))
			err = copy_span(parent, child, &outline);
		if (fatal_signal_pending(current))
			err = -EINTR;
		spin_lock(&parent->lock);
	}
	spin_unlock(&parent->lock);
	return err;
}

static int make_status_page(struct gch_heap *child)
{
	struct page *page;

	if (claim_pages(child, 0, 1))
		return -ENOMEM;
	page = alloc_page(GCH_GFP | __GFP_ZERO);
	if (!page)
		return -ENOMEM;
	child->status = page_address(page);
	gch_page(&child->pages, 0)->data = child->status;
	return 0;
}

/* The child counts its cycles on from the parent's, and paces itself alike. */
static void copy_state(struct gch_heap *parent, struct gch_heap *child)
{
	struct gch_cycle *cycle = &child->cycle;
	u64 live = child->pacer.live;

	spin_lock(&parent->lock);
	child->settings = parent->settings;
	child->pacer = parent->pacer;
	cycle->disabled = parent->cycle.disabled;
	cycle->marked = parent->cycle.marked;
	spin_unlock(&parent->lock);

	child->pacer.live = live;
	child->pacer.marked = min(child->pacer.marked, live);
	cycle->requested = cycle->marked;
	cycle->started = cycle->marked;
	cycle->finished = cycle->marked;
	child->stats.cycles = cycle->marked;
	child->history.inherited = cycle->marked;
	child->status->cycles_started = cycle->marked;
	child->status->cycles_marked = cycle->marked;
}

/*
 * A cycle of the parent may end meanwhile. Links and finalizers therefore come
 * after the spans: whatever they refer to then has been copied.
 */
static int copy_heap(struct gch_heap *parent, struct gch_heap *child, struct vm_area_struct *vma)
{
	int err = make_status_page(child) ?: gch_layouts_copy(parent, child);

	if (err)
		return err;

	/* If the parent has not adopted its own heap, the file is an ancestor's. */
	gch_dirty_unmap_all(container_of(vma->vm_file->f_mapping, struct gch_heap, mapping));
	mutex_lock(&parent->backing.lock);
	err = copy_spans(parent, child);
	mutex_unlock(&parent->backing.lock);
	if (err)
		return err;

	copy_state(parent, child);
	return gch_roots_copy(parent, child)		  ?:
		       gch_finalizers_copy(parent, child) ?:
							    gch_links_copy(parent, child);
}

/**
 * gch_fork_snapshot() - Make the heap of a child
 * @parent: The heap of the address space that is being copied.
 * @vma: The child's copy of its area.
 *
 * Return: a heap that @vma is the user of, or NULL. The fork cannot be failed
 * from here, so the child then finds out when it adopts.
 */
struct gch_heap *gch_fork_snapshot(struct gch_heap *parent, struct vm_area_struct *vma)
{
	struct gch_heap *child;
	int err;

	if (gch_dead(parent) || !(gch_started(parent) || parent->orphan))
		return NULL;
	child = gch_heap_open(vma->vm_mm, &parent->device);
	if (IS_ERR(child))
		return NULL;

	err = gch_heap_map(child, vma->vm_start, vma->vm_end - vma->vm_start);
	if (!err) {
		child->orphan = true;
		err = copy_heap(parent, child, vma);
		gch_owner_weigh(child);
		if (err) {
			gch_heap_kill(child);
			gch_heap_unuse(child);
		}
	}
	gch_heap_put(child);
	return err ? NULL : child;
}

/*
 * An mmap() that runs out of memory may have unmapped the old area already, and
 * the heap would go with it. So try to fill that hole, if it is one.
 */
static int replace_area(struct gch_heap *heap, struct file *file)
{
	unsigned long placement = MAP_FIXED, address;
	unsigned int attempt = 0;

	do {
		address = vm_mmap(file, heap->pages.base, heap->pages.size, PROT_READ | PROT_WRITE,
				  MAP_SHARED | MAP_NORESERVE | placement, 0);
		placement = MAP_FIXED_NOREPLACE;
	} while (address == -ENOMEM && ++attempt < MAP_ATTEMPTS);

	if (address == -EEXIST)
		return -ENOMEM;
	return IS_ERR_VALUE(address) ? address : 0;
}

/* Map @file over the inherited area, keeping the heap alive in between. */
static int remap(struct gch_heap *heap, struct file *file)
{
	int err = 0;

	if (mmap_write_lock_killable(heap->mm))
		return -EINTR;
	if (!heap->nr_vmas)
		err = -ENXIO;
	else if (heap->adopter)
		err = -EBUSY;
	else if (heap->orphan)
		heap->adopter = current;
	if (heap->adopter == current)
		heap->nr_vmas++;
	mmap_write_unlock(heap->mm);
	if (READ_ONCE(heap->adopter) != current)
		return err;

	err = replace_area(heap, file);

	mmap_write_lock(heap->mm);
	WRITE_ONCE(heap->adopter, NULL);
	gch_device_put_area(heap);
	mmap_write_unlock(heap->mm);
	return err;
}

/* Start an inherited heap on a file of its own. Returns a @descriptor of that, or 0. */
static int adopt(struct gch_heap *heap, bool descriptor)
{
	struct file *own;
	int fd, err;

	if (gch_started(heap))
		return -EBUSY;
	if (!READ_ONCE(heap->status))
		return -ENXIO;
	fd = descriptor ? get_unused_fd_flags(O_CLOEXEC) : 0;
	if (fd < 0)
		return fd;

	/* The process has had access to the device, even if it has given that up. */
	own = dentry_open(&heap->device, O_RDWR, current_cred());
	err = PTR_ERR_OR_ZERO(own) ?: remap(heap, own) ?: gch_heap_start(heap);
	if (!err && descriptor) {
		fd_install(fd, own);
		return fd;
	}
	if (!IS_ERR(own))
		fput(own);
	if (descriptor)
		put_unused_fd(fd);
	return err;
}

/* GCHEAP_IOC_ADOPT. Returns a new @descriptor if one is wanted, and else 0. */
long gch_fork_adopt(bool descriptor)
{
	struct gch_heap *heap = gch_heap_find(current->mm);
	int result = -ENXIO;

	if (!heap)
		return -ENXIO;
	if (gch_heap_use(heap)) {
		result = adopt(heap, descriptor);
		gch_heap_unuse(heap);
	}
	gch_heap_put(heap);
	return result;
}
