/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_AREAS_H
#define GCH_AREAS_H

#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/pkeys.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_area_ops - The operations of a heap's areas
 * @plain: Of one whose pages are all mapped for writing, if at all.
 * @watched: Of one that may have shared pages mapped; these add page_mkwrite().
 */
struct gch_area_ops {
	const struct vm_operations_struct plain;
	const struct vm_operations_struct watched;
};

/**
 * struct gch_areas - The parts of an address space that map a heap
 * @mapping: Ties them to the heap, so that pages can be unmapped and cleaned.
 * @file: Their file, unless they are inherited. This and the next three never change.
 * @ops: Their operations.
 * @growing: They cover only what the heap has needed, and may be split.
 * @flags: The permissions of a new one.
 * @count: How many there are. Under the mmap write lock, like the next four.
 * @count_when_tidy: How many were left when they were last joined, or were to be.
 * @replacing: @mapper is replacing some.
 * @forked_mm: The address space that one was last copied to; only ever compared.
 * @forked_at: The address of that one.
 * @lock: Held to map one, and comes before the mmap lock. It protects the rest.
 * @mapped: How far from the base they have reached. May be read without the lock.
 * @mapper: The thread that is mapping one. Likewise.
 * @mapper_flags: The flags that it wants.
 */
struct gch_areas {
	struct address_space mapping;
	struct file *file;
	const struct gch_area_ops *ops;
	bool growing;
	vm_flags_t flags;

	unsigned int count;
	unsigned int count_when_tidy;
	bool replacing;
	const struct mm_struct *forked_mm;
	unsigned long forked_at;

	struct mutex lock; /* see above */
	unsigned long mapped;
	struct task_struct *mapper;
	vm_flags_t mapper_flags;
};

/* The flags of an area that the program, or its administrator, decides. */
#define GCH_AREA_CHOICES \
	(VM_ACCESS_FLAGS | VM_MAYEXEC | VM_DONTDUMP | VM_DONTCOPY | ARCH_VM_PKEY_FLAGS)

/* Under the mmap lock. */
struct vm_area_struct *gch_areas_next(struct gch_host *host, unsigned long address);

#define gch_areas_for_each(host, vma) \
	for ((vma) = gch_areas_next(host, 0); (vma); (vma) = gch_areas_next(host, (vma)->vm_end))

int gch_areas_create(struct gch_host *host);
void gch_areas_destroy(struct gch_host *host);
void gch_areas_begin(struct gch_host *host, struct vm_area_struct *vma,
		     const struct gch_area_ops *ops, bool growing);
void gch_areas_inherit(struct gch_host *parent, struct gch_host *child);
void gch_areas_get(struct gch_host *host, struct vm_area_struct *vma);
void gch_areas_put(struct gch_host *host);

int gch_areas_map(struct gch_host *host, unsigned long start, unsigned long end, unsigned long prot,
		  unsigned long placement, vm_flags_t flags);
int gch_areas_extend(struct gch_host *host, unsigned long bytes);

int gch_area_insert(struct vm_area_struct *vma, unsigned long first, struct page **frames,
		    unsigned long *left, bool writable);
int gch_areas_insert(struct gch_host *host, unsigned long first, struct page **frames,
		     unsigned long count);
void gch_areas_unmap(struct gch_host *host, unsigned long first, unsigned long count);

#endif /* GCH_AREAS_H */
