// SPDX-License-Identifier: GPL-2.0
/*
 * The data and bss of the program and its libraries.
 *
 * An image is a private mapping of the start of a file, followed by code or data
 * from the same file. Its program headers, read from the process's memory, say
 * where its writable segments are. The areas alone would not: a bss is anonymous
 * memory, and merges with whatever lies after it.
 */
#include <linux/elf.h>
#include <linux/file.h>
#include <linux/sched/mm.h>

#include "heap.h"
#include "usermem.h"

#define MAX_REMEMBERED 4096
#define MAX_HEADERS 64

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

static bool read_header(struct gch_heap *heap, unsigned long table, unsigned int index,
			Elf64_Phdr *header)
{
	return gch_user_read(heap, header, table + index * sizeof(*header), sizeof(*header));
}

static void visit_image(struct gch_heap *heap, unsigned long address, gch_segment_fn visit,
			void *data)
{
	unsigned long bias = 0, relro_start = 0, relro_end = 0, table;
	unsigned int i, count, loads = 0;
	u64 writable = 0;
	Elf64_Phdr header;
	Elf64_Ehdr elf;

	if (!gch_user_read(heap, &elf, address, sizeof(elf)) ||
	    memcmp(elf.e_ident, ELFMAG, SELFMAG) || elf.e_phentsize != sizeof(header))
		return;
	table = address + elf.e_phoff;
	count = min_t(unsigned int, elf.e_phnum, MAX_HEADERS);

	for (i = 0; i < count && read_header(heap, table, i, &header); i++) {
		if (header.p_type == PT_GNU_RELRO) {
			relro_start = header.p_vaddr;
			relro_end = header.p_vaddr + header.p_memsz;
		} else if (header.p_type == PT_LOAD) {
			if (!loads++)
				bias = address - (header.p_vaddr & PAGE_MASK);
			if (header.p_flags & PF_W)
				writable |= BIT_ULL(i);
		}
	}

	for (; writable && read_header(heap, table, __ffs64(writable), &header);
	     writable &= writable - 1) {
		unsigned long start = header.p_vaddr;

		/* What only the loader writes holds nothing of ours. */
		if (start >= relro_start && start < relro_end)
			start = relro_end;
		visit(data, bias + start, bias + header.p_vaddr + header.p_memsz);
	}
}

/* After gch_user_enter(). @visit runs with no lock held, and gets untrusted addresses. */
void gch_images_for_each_segment(struct gch_heap *heap, gch_segment_fn visit, void *data)
{
	struct gch_image image = {};
	bool found = true;

	while (found && !gch_dead(heap) && !mmap_read_lock_killable(heap->mm)) {
		found = next_image(heap->mm, image.header + !!image.header, &image);
		mmap_read_unlock(heap->mm);
		if (found)
			visit_image(heap, image.header, visit, data);
		cond_resched();
	}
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
void gch_images_remember(struct gch_heap *heap)
{
	struct gch_images *images = &heap->images;
	struct gch_image image;
	unsigned long from;

	images->incomplete = mmap_read_lock_killable(heap->mm);
	if (images->incomplete)
		return;
	for (from = 0; next_image(heap->mm, from, &image); from = image.header + 1) {
		images->incomplete = !make_room(images);
		if (images->incomplete)
			break;
		get_file(image.file);
		images->list[images->count++] = image;
	}
	mmap_read_unlock(heap->mm);
}

static void forget(struct gch_images *images)
{
	while (images->count)
		fput(images->list[--images->count].file);
}

/* Whether every remembered image is sure to be there still. Forgets them. */
bool gch_images_still_loaded(struct gch_heap *heap)
{
	struct gch_images *images = &heap->images;
	bool loaded = false;
	unsigned int i;

	if (!images->incomplete && mmget_not_zero(heap->mm)) {
		if (!mmap_read_lock_killable(heap->mm)) {
			for (i = 0; i < images->count; i++) {
				struct vm_area_struct *vma = vma_lookup(heap->mm,
									images->list[i].header);

				if (!vma || vma->vm_file != images->list[i].file)
					break;
			}
			loaded = i == images->count;
			mmap_read_unlock(heap->mm);
		}
		mmput_async(heap->mm);
	}
	forget(images);
	return loaded;
}

void gch_images_destroy(struct gch_heap *heap)
{
	forget(&heap->images);
	kfree(heap->images.list);
}
