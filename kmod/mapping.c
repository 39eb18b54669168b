// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's mapping, as the program and the kernel's memory manager act on it.
 */
#include <linux/sched/coredump.h>

#include "fork.h"
#include "host.h"
#include "lifetime.h"
#include "mapping.h"
#include "mm/fault.h"
#include "mm/remap.h"

/* An area is copied by a fork, by a split, or by a move that is then refused. */
static void area_open(struct vm_area_struct *vma)
{
	struct gch_host *host = vma->vm_private_data;

	if (host && vma->vm_mm == host->mm)
		host->areas.count++;
	else if (host)
		vma->vm_private_data = gch_fork_area(host, vma);
}

static void area_close(struct vm_area_struct *vma)
{
	if (vma->vm_private_data)
		gch_areas_put(vma->vm_private_data);
}

static int area_may_split(struct vm_area_struct *vma, unsigned long address)
{
	struct gch_host *host = vma->vm_private_data;

	if (!host)
		return 0;
	return host->areas.growing ? gch_remap_before_change(host) : -EINVAL;
}

static int area_mremap(struct vm_area_struct *vma)
{
	return -EINVAL;
}

static int area_mprotect(struct vm_area_struct *vma, unsigned long start, unsigned long end,
			 unsigned long flags)
{
	return vma->vm_private_data ? gch_remap_before_change(vma->vm_private_data) : 0;
}

/* An area with a name is dumped, so it has one whenever private memory would be. */
static const char *area_name(struct vm_area_struct *vma)
{
	if (vma->vm_flags & VM_DONTDUMP || !test_bit(MMF_DUMP_ANON_PRIVATE, &vma->vm_mm->flags))
		return NULL;
	return "[gcheap]";
}

#define COMMON_OPS                                                                               \
	.open = area_open, .close = area_close, .may_split = area_may_split,                     \
	.mremap = area_mremap, .mprotect = area_mprotect, .name = area_name, .fault = gch_fault, \
	.access = gch_fault_access

static const struct gch_area_ops area_ops = {
	.plain = { COMMON_OPS },
	.watched = { COMMON_OPS, .page_mkwrite = gch_fault_mkwrite },
};

/* Give a heap the addresses of a new mapping of the device, or those from there on. */
int gch_mapping_create(struct gch_host *host, struct vm_area_struct *vma)
{
	const unsigned long grow = GCHEAP_GROW_OFFSET >> PAGE_SHIFT;
	const vm_flags_t needed = VM_SHARED | VM_READ | VM_WRITE;
	bool growing = vma->vm_pgoff > grow && vma_pages(vma) == 1;
	unsigned long pages = growing ? vma->vm_pgoff - grow : vma_pages(vma);
	unsigned long size = pages << PAGE_SHIFT;
	int err;

	if ((vma->vm_flags & needed) != needed || (vma->vm_pgoff && !growing) ||
	    pages > GCHEAP_SIZE_MAX >> PAGE_SHIFT || size % GCHEAP_SIZE_UNIT)
		return -EINVAL;
	if (size > TASK_SIZE_MAX - vma->vm_start)
		return -ENOMEM;
	if (host->life)
		return gch_host_dead(host) ? -ENXIO : -EBUSY;
	err = gch_lifetime_map(host, vma->vm_start, size);
	if (err)
		return err;
	gch_areas_begin(host, vma, &area_ops, growing);
	gch_lifetime_publish(host);
	return 0;
}
