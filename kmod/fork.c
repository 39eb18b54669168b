// SPDX-License-Identifier: GPL-2.0
/*
 * fork(): the child gets a heap of its own, with the parent's objects.
 *
 * The copy is made while the kernel duplicates the address space, with the
 * parent's mmap lock held. We unmap the heap first, so any other thread that
 * touches it waits for the fork, as it would on private memory.
 *
 * The child's area still belongs to the parent's file, whose page tables are
 * cleaned and unmapped as one. Adoption maps a file of its own in that place.
 */
#include <linux/file.h>
#include <linux/mman.h>

#include "basics.h"
#include "copy.h"
#include "fork.h"
#include "heap.h"
#include "host.h"
#include "lifetime.h"

/* Each one reclaims, so a process that gets no area from these is out of memory. */
#define MAP_ATTEMPTS 4

static int copy_heap(struct gch_host *parent, struct gch_host *child, struct vm_area_struct *vma)
{
	struct page *page;

	if (gch_copy_claim(child->heap, 0, 1))
		return -ENOMEM;
	page = alloc_page(GCH_GFP | __GFP_ZERO);
	if (!page)
		return -ENOMEM;
	child->ledger->status = page_address(page);
	gch_page(&child->memory->pages, 0)->data = child->ledger->status;

	/* If the parent has not adopted its own heap, the file is an ancestor's. */
	gch_dirty_unmap_all(container_of(vma->vm_file->f_mapping, struct gch_host, mapping));
	return gch_copy_heap(parent->heap, child->heap, false);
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
