// SPDX-License-Identifier: GPL-2.0
/*
 * fork(): the child gets a heap of its own, with the parent's objects.
 *
 * The copy is made while the kernel duplicates the address space, with the
 * parent's mmap lock held. We unmap the heap first, so any other thread that
 * touches it waits for the fork, as it would on private memory.
 *
 * The child's areas still belong to the parent's file. Adoption replaces them.
 */
#include <linux/file.h>

#include "copy.h"
#include "fork.h"
#include "heap.h"
#include "host.h"
#include "lifetime.h"
#include "mm/remap.h"
#include "mm/sparse.h"
#include "mm/token.h"

/* If the parent has not adopted its own heap, the file of an area is an ancestor's. */
static void unmap_heap(struct gch_host *parent)
{
	struct vm_area_struct *vma;
	struct file *done = NULL;

	gch_areas_for_each(parent, vma) {
		if (vma->vm_file != done)
			gch_dirty_unmap(vma->vm_file->private_data, 0, 0);
		done = vma->vm_file;
	}
}

/* A child that runs no fork handler goes on looking at its cache, until it finds all zeros. */
static int keep_cache(struct gch_host *parent, struct gch_host *child)
{
	const unsigned long count = DIV_ROUND_UP(sizeof(struct gcheap_cache), PAGE_SIZE);
	struct gch_cache *cache = gch_cache_current(&parent->heap->caches);

	child->stale_cache = cache ? cache->page : parent->stale_cache;
	if (!child->stale_cache)
		return 0;
	if (gch_copy_claim(child->heap, child->stale_cache, count))
		return -ENOMEM;
	gch_sparse_add(child, child->stale_cache, count);
	return 0;
}

static int copy_heap(struct gch_host *parent, struct gch_host *child)
{
	struct page *status;

	if (gch_copy_claim(child->heap, 0, 1) || !gch_frames_alloc(&status, 1))
		return -ENOMEM;
	gch_frame_install(child, status, 0);
	child->ledger->status = page_address(status);

	WRITE_ONCE(parent->forking, true);
	unmap_heap(parent);
	return gch_copy_heap(parent->heap, child->heap, false) ?: keep_cache(parent, child);
}

/* Make the heap of a child. It is returned with a reference, and a use for its first area. */
static struct gch_host *snapshot(struct gch_host *parent, struct mm_struct *mm)
{
	struct gch_host *child;
	int err;

	if (gch_host_dead(parent) || !(parent->source || gch_host_started(parent)))
		return NULL;
	child = gch_lifetime_open(mm, &parent->device);
	if (IS_ERR(child))
		return NULL;
	if (gch_lifetime_map(child, parent->memory->pages.base, parent->memory->pages.size))
		goto put;

	gch_areas_inherit(parent, child);
	child->source = parent->frames.first_index;
	child->watch.parent_mm = parent->mm;
	gch_lifetime_publish(child);
	err = copy_heap(parent, child);
	gch_host_weigh(child);
	if (err) {
		gch_port_kill(child);
		gch_host_unuse(child);
		goto put;
	}

	/* A child may never adopt its heap, and reclaim has to find that all the same. */
	mutex_lock(&child->owner.lock);
	gch_token_enrol(child, false);
	mutex_unlock(&child->owner.lock);
	return child;

put:
	gch_host_put(child);
	return NULL;
}

/**
 * gch_fork_area() - Give a child one area of its heap, and with the first the heap itself
 * @parent: The heap of the address space that is being copied, in order of address.
 * @vma: The child's copy of the area.
 *
 * Return: the heap that @vma is an area of, or NULL. The fork cannot be failed
 * from here, so the child then finds out when it adopts.
 */
struct gch_host *gch_fork_area(struct gch_host *parent, struct vm_area_struct *vma)
{
	struct gch_areas *areas = &parent->areas;
	bool first = areas->forked_mm != vma->vm_mm || areas->forked_at >= vma->vm_start;
	struct gch_host *child = gch_host_find(vma->vm_mm);
	bool ours;

	areas->forked_mm = vma->vm_mm;
	areas->forked_at = vma->vm_start;
	/* MADV_KEEPONFORK has the kernel copy the page tables, before this call or after. */
	if (!(vma->vm_flags & VM_WIPEONFORK))
		gch_dirty_unmap(vma->vm_file->private_data, vma->vm_pgoff, vma_pages(vma));
	if (!child && first)
		child = snapshot(parent, vma->vm_mm);
	if (!child)
		return NULL;
	/* A heap that has died can still be mapped, beside the one that replaced it. */
	ours = child->source == parent->frames.first_index;
	if (ours)
		gch_areas_get(child, vma);
	gch_host_put(child);
	return ours ? child : NULL;
}

/*
 * After a request. The kernel copies other memory later than the heap, so if the request
 * came too late for a child, its thread must leave no word of it until the fork is over.
 * The lock of whatever it changed orders this test after the copy.
 */
void gch_fork_await(struct gch_host *host)
{
	if (likely(!READ_ONCE(host->forking)) || mmap_read_lock_killable(host->mm))
		return;
	WRITE_ONCE(host->forking, false);
	mmap_read_unlock(host->mm);
}

static int start_inherited(struct gch_host *host)
{
	return gch_remap(host) ?: gch_lifetime_start(host);
}

/* Start an inherited heap. Returns a new @descriptor of it, or 0. */
static int adopt(struct gch_host *host, bool descriptor)
{
	struct file *own;
	int fd, err;

	if (gch_host_started(host))
		return -EBUSY;
	if (!READ_ONCE(host->ledger->status))
		return -ENXIO;
	if (!descriptor)
		return start_inherited(host);
	fd = get_unused_fd_flags(O_CLOEXEC);
	if (fd < 0)
		return fd;

	/* The process has had access to the device, even if it has given that up. */
	own = dentry_open(&host->device, O_RDWR, current_cred());
	err = PTR_ERR_OR_ZERO(own) ?: start_inherited(host);
	if (!err) {
		fd_install(fd, own);
		return fd;
	}
	if (!IS_ERR(own))
		fput(own);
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
