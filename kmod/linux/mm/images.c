// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the program and its libraries among a process's areas. An image is a private
 * mapping of the start of a file, followed by code or data from the same file.
 */
#include <linux/file.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "basics.h"
#include "host.h"
#include "mm/images.h"

#define MAX_REMEMBERED 4096

/* The first image at or after @from, if there is one. Under the mmap lock. */
static bool next_image(struct mm_struct *mm, unsigned long from, struct gch_image *image)
{
	VMA_ITERATOR(iterator, mm, from);
	struct vm_area_struct *vma;

	image->file = NULL;
	for_each_vma(iterator, vma) {
		if (!vma->vm_file || vma->vm_flags & VM_MAYSHARE || vma->vm_start < from)
			continue;
		/* In a small image, several segments may map the first page. */
		if (!vma->vm_pgoff && vma->vm_file != image->file)
			*image = (struct gch_image){ vma->vm_start, vma->vm_file };
		if (vma->vm_file == image->file && vma->vm_flags & (VM_WRITE | VM_EXEC))
			return true;
	}
	return false;
}

unsigned long gch_port_next_image(struct gch_host *host, unsigned long address)
{
	struct gch_image image;
	bool found;

	if (mmap_read_lock_killable(host->mm))
		return 0;
	found = next_image(host->mm, address + 1, &image);
	mmap_read_unlock(host->mm);
	return found ? image.header : 0;
}

static bool make_room(struct gch_images *images)
{
	unsigned int capacity = max(2 * images->capacity, 32U);
	struct gch_image *list;

	if (images->count < images->capacity)
		return true;
	if (capacity > MAX_REMEMBERED)
		return false;
	list = krealloc_array(images->list, capacity, sizeof(*list), GCH_GFP_NOWAIT);
	if (!list)
		return false;
	images->list = list;
	images->capacity = capacity;
	return true;
}

/* With the world stopped: note which images are part of the snapshot. */
void gch_port_remember_images(struct gch_host *host)
{
	struct gch_images *images = &host->images;
	struct gch_image image;
	unsigned long from;

	images->incomplete = mmap_read_lock_killable(host->mm);
	if (images->incomplete)
		return;
	for (from = 0; next_image(host->mm, from, &image); from = image.header + 1) {
		images->incomplete = !make_room(images);
		if (images->incomplete)
			break;
		get_file(image.file);
		images->list[images->count++] = image;
	}
	mmap_read_unlock(host->mm);
}

static void forget(struct gch_images *images)
{
	while (images->count)
		fput(images->list[--images->count].file);
}

/* Whether every remembered image is sure to be there still. Forgets them. */
bool gch_port_images_intact(struct gch_host *host)
{
	struct gch_images *images = &host->images;
	bool loaded = false;
	unsigned int i;

	if (!images->incomplete && mmget_not_zero(host->mm)) {
		if (!mmap_read_lock_killable(host->mm)) {
			for (i = 0; i < images->count; i++) {
				struct vm_area_struct *vma = vma_lookup(host->mm,
									images->list[i].header);

				if (!vma || vma->vm_file != images->list[i].file)
					break;
			}
			loaded = i == images->count;
			mmap_read_unlock(host->mm);
		}
		mmput_async(host->mm);
	}
	forget(images);
	return loaded;
}

void gch_images_destroy(struct gch_host *host)
{
	forget(&host->images);
	kfree(host->images.list);
}
