// SPDX-License-Identifier: GPL-2.0
/*
 * /dev/gcheap and its mapping.
 *
 * The mapping is shared, and the module owns its pages. It is always one area at
 * one address: splitting and moving are refused, which leaves unmapping the
 * whole as the only change to handle.
 */
#include <linux/module.h>

#include "compat.h"
#include "device.h"
#include "fork.h"
#include "gate.h"
#include "host.h"
#include "ioctl.h"
#include "lifetime.h"
#include "mm/backing.h"
#include "mm/token.h"
#include "sysfs.h"

/* A child may never adopt its heap, and reclaim has to find that all the same. */
static struct gch_host *inherit(struct gch_host *parent, struct vm_area_struct *vma)
{
	struct gch_host *child = gch_fork_snapshot(parent, vma);

	if (child) {
		mutex_lock(&child->owner.lock);
		gch_token_enrol(child, false);
		mutex_unlock(&child->owner.lock);
	}
	return child;
}

/* An area is copied by a fork, or by a move that is then refused. */
static void gch_vm_open(struct vm_area_struct *vma)
{
	struct gch_host *host = vma->vm_private_data;

	if (host && vma->vm_mm == host->mm)
		host->nr_vmas++;
	else if (host)
		vma->vm_private_data = inherit(host, vma);
}

static void gch_vm_close(struct vm_area_struct *vma)
{
	if (vma->vm_private_data)
		gch_lifetime_put_area(vma->vm_private_data);
}

static int gch_vm_may_split(struct vm_area_struct *vma, unsigned long address)
{
	return -EINVAL;
}

static int gch_vm_mremap(struct vm_area_struct *vma)
{
	return -EINVAL;
}

static vm_fault_t gch_vm_fault(struct vm_fault *vmf)
{
	struct gch_host *host = vmf->vma->vm_private_data;

	return host ? gch_backing_fault(host, vmf) : VM_FAULT_SIGBUS;
}

static const struct vm_operations_struct gch_vm_ops = {
	.open = gch_vm_open,
	.close = gch_vm_close,
	.may_split = gch_vm_may_split,
	.mremap = gch_vm_mremap,
	.fault = gch_vm_fault,
};

static int gch_mmap(struct file *file, struct vm_area_struct *vma)
{
	const vm_flags_t needed = VM_SHARED | VM_READ | VM_WRITE;
	unsigned long size = vma->vm_end - vma->vm_start;
	struct gch_host *host = file->private_data;
	int err;

	if (vma->vm_mm != host->mm)
		return -EPERM;
	if (vma->vm_pgoff == GCHEAP_GATE_OFFSET >> PAGE_SHIFT)
		return gch_gate_map(vma);
	if ((vma->vm_flags & needed) != needed || vma->vm_pgoff || size % GCHEAP_SIZE_UNIT ||
	    size > GCHEAP_SIZE_MAX)
		return -EINVAL;
	if (host->adopter == current) {
		host->nr_vmas++;
		WRITE_ONCE(host->orphan, false);
	} else {
		if (host->life)
			return gch_host_dead(host) ? -ENXIO : -EBUSY;
		err = gch_lifetime_map(host, vma->vm_start, size);
		if (err)
			return err;
	}
	/* A fork is to copy the area but not its page tables; see fork.c. */
	vm_flags_set(vma, VM_MIXEDMAP | VM_DONTEXPAND | VM_DONTDUMP | VM_WIPEONFORK);
	vma->vm_private_data = host;
	vma->vm_ops = &gch_vm_ops;
	host->vm_ops = &gch_vm_ops;
	return 0;
}

static int gch_open(struct inode *inode, struct file *file)
{
	struct gch_host *host;

	if (!current->mm || current->flags & PF_KTHREAD)
		return -EPERM;
	host = gch_lifetime_open(current->mm, &file->f_path);
	if (IS_ERR(host))
		return PTR_ERR(host);
	file->private_data = host;
	file->f_mapping = &host->mapping;
	return nonseekable_open(inode, file);
}

static int gch_release(struct inode *inode, struct file *file)
{
	file->f_mapping = inode->i_mapping;
	gch_host_put(file->private_data);
	return 0;
}

static const struct file_operations gch_fops = {
	.owner = THIS_MODULE,
	.open = gch_open,
	.release = gch_release,
	.mmap = gch_mmap,
	.unlocked_ioctl = gch_ioctl,
};

struct miscdevice gch_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "gcheap",
	.fops = &gch_fops,
	.groups = gch_sysfs_groups,
	.mode = 0600,
};
