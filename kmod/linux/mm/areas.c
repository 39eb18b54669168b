// SPDX-License-Identifier: GPL-2.0
/*
 * The areas that map a heap: adding to them, and putting frames in and out.
 *
 * They are shared mappings of a file of the heap's own, and the module owns their
 * frames. A page is only ever mapped at its own address, since moving is refused. The
 * program may split, protect and unmap parts of a growing heap, so nothing here takes
 * an address to be mapped.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/mman.h>
#include <linux/module.h>

#include "compat.h"
#include "host.h"
#include "mm/areas.h"

/* The mapping grows by a sixteenth, and by at least this much. */
#define STEP (2 * GCH_MIB)

/* A debugger dumps shared memory only if the name says that no file can be read for it. */
#define FILE_NAME "/dev/gcheap (deleted)"

static void furnish(struct gch_host *host, struct vm_area_struct *vma, vm_flags_t flags)
{
	vm_flags_clear(vma, GCH_AREA_CHOICES);
	/* A fork is to copy the area but not its page tables; see fork.c. */
	vm_flags_set(vma, flags | VM_MIXEDMAP | VM_DONTEXPAND | VM_WIPEONFORK);
	vma->vm_private_data = host;
	vma->vm_ops = &host->areas.ops->plain;
}

/* remap_file_pages() comes here too. */
static int file_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct gch_host *host = file->private_data;

	if (READ_ONCE(host->areas.mapper) != current)
		return -EPERM;
	if (!host->areas.count)
		return -ENXIO;
	host->areas.count++;
	furnish(host, vma, host->areas.mapper_flags);
	return 0;
}

static int file_release(struct inode *inode, struct file *file)
{
	file->f_mapping = inode->i_mapping;
	gch_host_put(file->private_data);
	return 0;
}

static const struct file_operations area_fops = {
	.owner = THIS_MODULE,
	.mmap = file_mmap,
	.fsync = noop_fsync,
	.release = file_release,
};

int gch_areas_create(struct gch_host *host)
{
	struct file *file = anon_inode_getfile(FILE_NAME, &area_fops, host, O_RDWR);
	struct gch_areas *areas = &host->areas;

	if (IS_ERR(file))
		return PTR_ERR(file);
	gch_host_get(host);
	address_space_init_once(&areas->mapping);
	areas->mapping.host = file_inode(file);
	areas->mapping.a_ops = &empty_aops;
	file->f_mapping = &areas->mapping;
	mutex_init(&areas->lock);
	areas->file = file;
	return 0;
}

void gch_areas_destroy(struct gch_host *host)
{
	fput(host->areas.file);
}

/* Make a new mapping of the device the heap's first area. */
void gch_areas_begin(struct gch_host *host, struct vm_area_struct *vma,
		     const struct gch_area_ops *ops, bool growing)
{
	struct gch_areas *areas = &host->areas;

	areas->ops = ops;
	areas->growing = growing;
	/* Where the device may not be executed, neither may any later area. */
	areas->flags = (vma->vm_flags & GCH_AREA_CHOICES) | (growing ? 0 : VM_DONTDUMP);
	vma_set_file(vma, areas->file);
	vma->vm_pgoff = 0;
	furnish(host, vma, areas->flags);
	areas->mapped = vma->vm_end - vma->vm_start;
	areas->count = 1;
}

void gch_areas_inherit(struct gch_host *parent, struct gch_host *child)
{
	child->areas.ops = parent->areas.ops;
	child->areas.growing = parent->areas.growing;
	child->areas.flags = parent->areas.flags;
	child->areas.mapped = READ_ONCE(parent->areas.mapped);
}

/* A fork has given a child an area. Nothing else can reach its address space yet. */
void gch_areas_get(struct gch_host *host, struct vm_area_struct *vma)
{
	struct gch_areas *areas = &host->areas;

	vma->vm_ops = &areas->ops->plain;
	areas->mapped = max(areas->mapped, vma->vm_end - host->memory->pages.base);
	areas->count++;
}

/* The heap dies with its last area. Under the mmap lock. */
void gch_areas_put(struct gch_host *host)
{
	if (--host->areas.count)
		return;
	gch_port_kill(host);
	WRITE_ONCE(host->reaper.unmapped, true);
	gch_host_unuse(host);
}

/* The first area that ends above @address. */
struct vm_area_struct *gch_areas_next(struct gch_host *host, unsigned long address)
{
	const struct gch_pages *pages = &host->memory->pages;
	unsigned long end = pages->base + pages->size;
	struct vm_area_struct *vma;

	for (address = max(address, pages->base); address < end; address = vma->vm_end) {
		vma = find_vma_intersection(host->mm, address, end);
		if (!vma || (vma->vm_private_data == host && vma->vm_file &&
			     vma->vm_file->f_op == &area_fops))
			return vma;
	}
	return NULL;
}

/* Map some of the heap's addresses, as a thread of its process would. */
int gch_areas_map(struct gch_host *host, unsigned long start, unsigned long end, unsigned long prot,
		  unsigned long placement, vm_flags_t flags)
{
	struct gch_areas *areas = &host->areas;
	unsigned long address;

	lockdep_assert_held(&areas->lock);
	areas->mapper_flags = flags;
	WRITE_ONCE(areas->mapper, current);
	address = vm_mmap(areas->file, start, end - start, prot,
			  MAP_SHARED | MAP_NORESERVE | placement, start - host->memory->pages.base);
	WRITE_ONCE(areas->mapper, NULL);
	return IS_ERR_VALUE(address) ? address : 0;
}

/* Near a limit of the process's, settle for less and less beyond what is needed. */
static int extend(struct gch_host *host, unsigned long bytes)
{
	unsigned long base = host->memory->pages.base, spare;
	struct gch_areas *areas = &host->areas;
	unsigned long prot = PROT_READ | PROT_WRITE | (areas->flags & VM_EXEC ? PROT_EXEC : 0);
	int err;

	spare = min_t(u64, round_up(bytes + bytes / 16, STEP), host->memory->pages.size) - bytes;
	while ((err = gch_areas_map(host, base + areas->mapped, base + bytes + spare, prot,
				    MAP_FIXED_NOREPLACE, areas->flags))) {
		if (!spare || err == -EINTR || err == -ENXIO)
			return err == -EINTR || err == -ENXIO ? err : -ENOMEM;
		spare = round_down(spare / 2, PAGE_SIZE);
	}
	/* Pairs with gch_areas_extend(). */
	smp_store_release(&areas->mapped, bytes + spare);
	return 0;
}

/* See that the mapping reaches as far as @bytes. In a request, with no lock held. */
int gch_areas_extend(struct gch_host *host, unsigned long bytes)
{
	struct gch_areas *areas = &host->areas;
	int err = 0;

	/* Pairs with extend(). */
	if (likely(bytes <= smp_load_acquire(&areas->mapped)))
		return 0;
	if (mutex_lock_killable(&areas->lock))
		return -EINTR;
	if (bytes > areas->mapped)
		err = extend(host, bytes);
	mutex_unlock(&areas->lock);
	return err;
}

/**
 * gch_area_insert() - Map frames in one area
 * @vma: The area, under the mmap lock.
 * @first: The page of the first frame.
 * @frames: The frames.
 * @left: How many there are; receives how many were not mapped.
 * @writable: Whether a write is to need no fault, if the area allows it.
 *
 * An area has one protection for all of its new entries, and vm_insert_pages() takes no
 * other. So that is shown a stand-in for the area, with the protection that we want.
 *
 * Return: 0 or a negative error number.
 */
int gch_area_insert(struct vm_area_struct *vma, unsigned long first, struct page **frames,
		    unsigned long *left, bool writable)
{
	struct vm_area_struct view = {
		.vm_start = vma->vm_start,
		.vm_end = vma->vm_end,
		.vm_mm = vma->vm_mm,
		.vm_page_prot = vm_get_page_prot(vma->vm_flags & ~(writable ? 0 : VM_SHARED)),
		.vm_flags = vma->vm_flags,
		.vm_ops = READ_ONCE(vma->vm_ops),
		.vm_pgoff = vma->vm_pgoff,
		.vm_file = vma->vm_file,
	};

	return gch_insert_pages(&view, vma->vm_start + ((first - vma->vm_pgoff) << PAGE_SHIFT),
				frames, left);
}

/* Map frames for writing, wherever their pages have an area. Under the mmap lock. */
int gch_areas_insert(struct gch_host *host, unsigned long first, struct page **frames,
		     unsigned long count)
{
	unsigned long page = first, end = first + count, stop, left;
	struct vm_area_struct *vma;
	int err = 0;

	for (; !err && page < end; page = stop) {
		vma = gch_areas_next(host, host->memory->pages.base + (page << PAGE_SHIFT));
		if (!vma || vma->vm_pgoff >= end)
			break;
		page = max(page, vma->vm_pgoff);
		stop = min(end, vma->vm_pgoff + vma_pages(vma));
		left = stop - page;
		err = gch_area_insert(vma, page, frames + page - first, &left, true);
	}
	return err;
}

/* A @count of 0 means all the rest. Inherited areas are out of reach. */
void gch_areas_unmap(struct gch_host *host, unsigned long first, unsigned long count)
{
	unmap_mapping_range(&host->areas.mapping, (loff_t)first << PAGE_SHIFT,
			    (loff_t)count << PAGE_SHIFT, 1);
}
