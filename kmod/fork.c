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

#include "alloc/grow.h"
#include "alloc/run.h"
#include "basics.h"
#include "fork.h"
#include "heap.h"
#include "host.h"
#include "lifetime.h"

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
static bool outline_span(struct gch_host *host, struct gch_span *span, struct outline *outline)
{
	outline->first = span->start >> PAGE_SHIFT;
	outline->nr_pages = span->nr_pages;
	outline->size = span->size;
	outline->layout = span->layout->id;
	outline->large = span->central == &host->heap->alloc.centrals.large;

	gch_run_present(&host->heap->alloc, span, outline->objects);
	return !bitmap_empty(outline->objects, span->nr_objects);
}

static int claim_pages(struct gch_host *child, unsigned long first, unsigned long count)
{
	while (child->memory->pages.nr_arenas * GCH_ARENA_PAGES < first + count)
		if (gch_grow_arena(&child->heap->alloc))
			return -ENOMEM;
	gch_pages_take(&child->memory->pages, first, count);
	gch_pages_set_backed(&child->memory->pages, first, count, true);
	return 0;
}

static int copy_span(struct gch_host *parent, struct gch_host *child, const struct outline *outline)
{
	struct gch_alloc *alloc = &child->heap->alloc;
	struct gch_central *central = &alloc->centrals.large;
	struct gch_span *span;
	unsigned long i;

	if (!outline->large && gch_central_get(alloc, outline->layout, outline->size, &central))
		return -ENOMEM;
	if (claim_pages(child, outline->first, outline->nr_pages))
		return -ENOMEM;
	for (i = 0; i < outline->nr_pages; i++) {
		if (gch_share_page(parent, child, outline->first + i))
			return -ENOMEM;
		cond_resched();
	}

	span = gch_span_describe(alloc, gch_layout_find(&child->memory->layouts, outline->layout),
				 outline->size, outline->first, outline->nr_pages);
	if (!span)
		return -ENOMEM;
	spin_lock(&child->ledger->lock);
	gch_span_publish(alloc, span, central);
	gch_span_hand_out(alloc, span, outline->objects);
	gch_central_file(alloc, span);
	spin_unlock(&child->ledger->lock);
	return 0;
}

/* The sweeper goes on meanwhile, but the backing lock keeps the pages there. */
static int copy_spans(struct gch_host *parent, struct gch_host *child)
{
	struct outline outline;
	unsigned long page = 0;
	int err = 0;

	spin_lock(&parent->ledger->lock);
	while (!err && page < parent->memory->pages.nr_arenas * GCH_ARENA_PAGES) {
		struct gch_span *span = gch_page(&parent->memory->pages, page)->span;
		bool wanted;

		/* One that starts further back has been made since we passed there. */
		if (!span || span->start != page << PAGE_SHIFT) {
			page++;
			cond_resched_lock(&parent->ledger->lock);
			continue;
		}
		wanted = outline_span(parent, span, &outline);
		page += span->nr_pages;
		spin_unlock(&parent->ledger->lock);

		/* A layout that is newer than our copy of them can have no object in use. */
		if (wanted && gch_layout_find(&child->memory->layouts, outline.layout))
			err = copy_span(parent, child, &outline);
		if (fatal_signal_pending(current))
			err = -EINTR;
		spin_lock(&parent->ledger->lock);
	}
	spin_unlock(&parent->ledger->lock);
	return err;
}

static int make_status_page(struct gch_host *child)
{
	struct page *page;

	if (claim_pages(child, 0, 1))
		return -ENOMEM;
	page = alloc_page(GCH_GFP | __GFP_ZERO);
	if (!page)
		return -ENOMEM;
	child->ledger->status = page_address(page);
	gch_page(&child->memory->pages, 0)->data = child->ledger->status;
	return 0;
}

/* The child counts its cycles on from the parent's, and paces itself alike. */
static void copy_state(struct gch_host *parent, struct gch_host *child)
{
	struct gch_cycle *cycle = &child->heap->cycle;
	u64 live = child->ledger->pacer.live;

	spin_lock(&parent->ledger->lock);
	child->ledger->settings = parent->ledger->settings;
	child->ledger->pacer = parent->ledger->pacer;
	cycle->disabled = parent->heap->cycle.disabled;
	cycle->marked = parent->heap->cycle.marked;
	spin_unlock(&parent->ledger->lock);

	child->ledger->pacer.live = live;
	child->ledger->pacer.marked = min(child->ledger->pacer.marked, live);
	cycle->requested = cycle->marked;
	child->ledger->started = cycle->marked;
	cycle->history.latest = cycle->marked;
	child->ledger->stats.cycles = cycle->marked;
	cycle->history.forgotten = cycle->marked;
	child->ledger->status->cycles_started = cycle->marked;
	child->ledger->status->cycles_marked = cycle->marked;
}

/*
 * A cycle of the parent may end meanwhile. Links and finalizers therefore come
 * after the spans: whatever they refer to then has been copied.
 */
static int copy_heap(struct gch_host *parent, struct gch_host *child, struct vm_area_struct *vma)
{
	int err = make_status_page(child) ?:
			  gch_layouts_copy(&parent->memory->layouts, &child->memory->layouts);

	if (err)
		return err;

	/* If the parent has not adopted its own heap, the file is an ancestor's. */
	gch_dirty_unmap_all(container_of(vma->vm_file->f_mapping, struct gch_host, mapping));
	mutex_lock(&parent->memory->backing.lock);
	err = copy_spans(parent, child);
	mutex_unlock(&parent->memory->backing.lock);
	if (err)
		return err;

	copy_state(parent, child);
	return gch_roots_copy(parent->roots, child->roots)					?:
		       gch_finalizers_copy(&parent->heap->finalizers, &child->heap->finalizers) ?:
		       gch_links_copy(&parent->heap->links, &child->heap->links);
}

/**
 * gch_fork_snapshot() - Make the heap of a child
 * @parent: The heap of the address space that is being copied.
 * @vma: The child's copy of its area.
 *
 * Return: a heap that @vma is the user of, or NULL. The fork cannot be failed
 * from here, so the child then finds out when it adopts.
 */
struct gch_host *gch_fork_snapshot(struct gch_host *parent, struct vm_area_struct *vma)
{
	struct gch_host *child;
	int err;

	if (gch_host_dead(parent) || !(gch_host_started(parent) || parent->orphan))
		return NULL;
	child = gch_lifetime_open(vma->vm_mm, &parent->device);
	if (IS_ERR(child))
		return NULL;

	err = gch_lifetime_map(child, vma->vm_start, vma->vm_end - vma->vm_start);
	if (!err) {
		child->orphan = true;
		err = copy_heap(parent, child, vma);
		gch_host_weigh(child);
		if (err) {
			gch_port_kill(child);
			gch_host_unuse(child);
		}
	}
	gch_host_put(child);
	return err ? NULL : child;
}

/*
 * An mmap() that runs out of memory may have unmapped the old area already, and
 * the heap would go with it. So try to fill that hole, if it is one.
 */
static int replace_area(struct gch_host *host, struct file *file)
{
	unsigned long placement = MAP_FIXED, address;
	unsigned int attempt = 0;

	do {
		address = vm_mmap(file, host->memory->pages.base, host->memory->pages.size,
				  PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE | placement,
				  0);
		placement = MAP_FIXED_NOREPLACE;
	} while (address == -ENOMEM && ++attempt < MAP_ATTEMPTS);

	if (address == -EEXIST)
		return -ENOMEM;
	return IS_ERR_VALUE(address) ? address : 0;
}

/* Map @file over the inherited area, keeping the heap alive in between. */
static int remap(struct gch_host *host, struct file *file)
{
	int err = 0;

	if (mmap_write_lock_killable(host->mm))
		return -EINTR;
	if (!host->nr_vmas)
		err = -ENXIO;
	else if (host->adopter)
		err = -EBUSY;
	else if (host->orphan)
		host->adopter = current;
	if (host->adopter == current)
		host->nr_vmas++;
	mmap_write_unlock(host->mm);
	if (READ_ONCE(host->adopter) != current)
		return err;

	err = replace_area(host, file);

	mmap_write_lock(host->mm);
	WRITE_ONCE(host->adopter, NULL);
	gch_lifetime_put_area(host);
	mmap_write_unlock(host->mm);
	return err;
}

/* Start an inherited heap on a file of its own. Returns a @descriptor of that, or 0. */
static int adopt(struct gch_host *host, bool descriptor)
{
	struct file *own;
	int fd, err;

	if (gch_host_started(host))
		return -EBUSY;
	if (!READ_ONCE(host->ledger->status))
		return -ENXIO;
	fd = descriptor ? get_unused_fd_flags(O_CLOEXEC) : 0;
	if (fd < 0)
		return fd;

	/* The process has had access to the device, even if it has given that up. */
	own = dentry_open(&host->device, O_RDWR, current_cred());
	err = PTR_ERR_OR_ZERO(own) ?: remap(host, own) ?: gch_lifetime_start(host);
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
	struct gch_host *host = gch_host_find(current->mm);
	int result = -ENXIO;

	if (!host)
		return -ENXIO;
	if (gch_host_use(host)) {
		result = adopt(host, descriptor);
		gch_host_unuse(host);
	}
	gch_host_put(host);
	return result;
}
