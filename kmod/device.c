// SPDX-License-Identifier: GPL-2.0
/*
 * /dev/gcheap.
 */
#include <linux/module.h>

#include "device.h"
#include "gate.h"
#include "host.h"
#include "ioctl.h"
#include "lifetime.h"
#include "mapping.h"
#include "sysfs.h"

static int gch_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct gch_host *host = file->private_data;

	if (vma->vm_mm != host->mm)
		return -EPERM;
	if (vma->vm_pgoff == GCHEAP_GATE_OFFSET >> PAGE_SHIFT)
		return gch_gate_map(vma);
	return gch_mapping_create(host, vma);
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
	return nonseekable_open(inode, file);
}

static int gch_release(struct inode *inode, struct file *file)
{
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
