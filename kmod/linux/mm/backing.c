// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's pages behind a heap's: taking them, mapping them and giving them back.
 */
#include <linux/mm.h>
#include <linux/pagemap.h>
#include <linux/userfaultfd_k.h>

#include "basics.h"
#include "compat.h"
#include "host.h"
#include "mm/backing.h"

/* Pages mapped at a time; the array of them is on the stack. */
#define BATCH GCH_BACK_MAX
/* Blocks of this order are split, where they come without effort. */
#define BLOCK_ORDER 3

/* What a marker that outlasts the reaping of its heap finds in every page. */
static const unsigned long blank[PAGE_SIZE / sizeof(long)];

static void unmap(struct gch_host *host, unsigned long first, unsigned long count)
{
	unmap_mapping_range(&host->mapping, (loff_t)first << PAGE_SHIFT,
			    (loff_t)count << PAGE_SHIFT, 1);
}

void gch_port_unback(struct gch_host *host, unsigned long first, unsigned long count)
{
	struct page *batch[BATCH];
	unsigned int filled = 0;

	unmap(host, first, count);
	for (; count; first++, count--) {
		struct gch_page *page = gch_page(&host->memory->pages, first);

		if (page->data && page->data != blank)
			batch[filled++] = virt_to_page(page->data);
		WRITE_ONCE(page->data, NULL);
		if (host->share.nr_shared)
			gch_share_forget(host, first);
		if (filled == BATCH || count == 1) {
			release_pages(batch, filled);
			filled = 0;
		}
	}
}

static unsigned int alloc_batch(struct page **batch, unsigned int count)
{
	const gfp_t gfp = GCH_GFP | __GFP_ZERO | __GFP_HARDWALL;
	const gfp_t easy = gfp & ~(__GFP_RECLAIM | __GFP_RETRY_MAYFAIL);
	unsigned int filled = 0, i;
	struct page *page;

	while (count - filled >= 1 << BLOCK_ORDER && (page = alloc_pages(easy, BLOCK_ORDER))) {
		split_page(page, BLOCK_ORDER);
		for (i = 0; i < 1 << BLOCK_ORDER; i++)
			batch[filled++] = page + i;
	}
	while (filled < count && (page = alloc_page(gfp)))
		batch[filled++] = page;
	return filled;
}

/* The heap's area, or NULL if it is gone. Valid while the mmap lock is held. */
static struct vm_area_struct *find_area(struct gch_host *host)
{
	struct vm_area_struct *vma = vma_lookup(host->mm, host->memory->pages.base);

	return vma && vma->vm_ops == host->vm_ops && vma->vm_private_data == host ? vma : NULL;
}

int gch_port_back(struct gch_host *host, unsigned long first, unsigned long count)
{
	struct page *batch[BATCH];
	unsigned int filled = alloc_batch(batch, count), i;
	struct vm_area_struct *vma;
	unsigned long left = count;
	int err = -ENOMEM;

	if (filled < count)
		goto release;
	err = mmap_read_lock_killable(host->mm);
	if (err)
		goto release;

	vma = find_area(host);
	err = vma ? gch_insert_pages(vma, vma->vm_start + (first << PAGE_SHIFT), batch, &left) :
		    -ENXIO;
	for (i = 0; !err && i < count; i++)
		WRITE_ONCE(gch_page(&host->memory->pages, first + i)->data, page_address(batch[i]));
	mmap_read_unlock(host->mm);
	if (!err)
		return 0;
	unmap(host, first, count);
release:
	release_pages(batch, filled);
	return err;
}

/* Get to write to backed pages: none is shared, nor can be until the write is over. */
int gch_port_write_begin(struct gch_host *host, unsigned long page, unsigned long count)
{
	int err = mmap_read_lock_killable(host->mm);

	/* Pairs with gch_share_forget(). */
	if (err || !smp_load_acquire(&host->share.nr_shared))
		return err;
	mutex_lock(&host->memory->backing.lock);
	while (!err && count--)
		err = gch_share_end(host, page++);
	mutex_unlock(&host->memory->backing.lock);
	if (err)
		mmap_read_unlock(host->mm);
	return err;
}

void gch_port_write_end(struct gch_host *host)
{
	mmap_read_unlock(host->mm);
}

/* A fork takes the heap's lock again after sharing a page. */
bool gch_port_may_write(struct gch_host *host, unsigned long page)
{
	return !host->share.reaped && !gch_share_test(host, page);
}

static struct page *backed_page(struct gch_host *host, unsigned long index)
{
	struct gch_page *page = gch_page_find(host->memory->pages.arenas, host->memory->pages.size,
					      index << PAGE_SHIFT);
	void *data = page ? READ_ONCE(page->data) : NULL;

	return data ? virt_to_page(data) : NULL;
}

/* Map a page, and those after it that need no copy, up to one that is mapped. */
static int map_from(struct gch_host *host, struct vm_area_struct *vma, unsigned long first)
{
	struct page *batch[BATCH];
	unsigned long count = 0, left;
	int err;

	err = gch_share_end(host, first);
	if (err)
		return err;

	while (count < BATCH && (batch[count] = backed_page(host, first + count)) &&
	       gch_share_try_end(host, first + count))
		count++;
	left = count;
	err = gch_insert_pages(vma, vma->vm_start + (first << PAGE_SHIFT), batch, &left);
	return left < count || err == -EBUSY ? 0 : err;
}

/* A backed page faults only if it has been unmapped: by a fork, or by MADV_DONTNEED. */
vm_fault_t gch_backing_fault(struct gch_host *host, struct vm_fault *vmf)
{
	int err;

	/* Its markers look like mapped pages to us, and the fault would repeat for ever. */
	if (userfaultfd_armed(vmf->vma))
		return VM_FAULT_SIGBUS;
	mutex_lock(&host->memory->backing.lock);
	err = map_from(host, vmf->vma, vmf->pgoff);
	mutex_unlock(&host->memory->backing.lock);
	return err ? vmf_error(err) : VM_FAULT_NOPAGE;
}

/* Free whichever of a batch of pages belong to spans. */
static void reap_batch(struct gch_host *host, unsigned long first)
{
	struct page *batch[BATCH];
	unsigned int filled = 0;
	unsigned long index;

	spin_lock(&host->ledger->lock);
	for (index = first; index < first + BATCH; index++) {
		struct gch_page *page = gch_page(&host->memory->pages, index);

		if (!page->span)
			continue;
		batch[filled++] = virt_to_page(page->data);
		WRITE_ONCE(page->data, (void *)blank);
		gch_pages_set_backed(&host->memory->pages, index, 1, false);
		if (host->share.nr_shared)
			gch_share_forget(host, index);
	}
	spin_unlock(&host->ledger->lock);
	release_pages(batch, filled);
}

/* Free all but the status page and the caches. No request or marker may be using them. */
void gch_backing_reap(struct gch_host *host, bool mapped)
{
	unsigned long page;

	lockdep_assert_held(&host->memory->backing.lock);
	spin_lock(&host->ledger->lock);
	WRITE_ONCE(host->share.reaped, true);
	spin_unlock(&host->ledger->lock);

	for (page = 0; page < host->memory->pages.nr_arenas * GCH_ARENA_PAGES; page += BATCH) {
		if (mapped && !(page % GCH_CHUNK_PAGES))
			unmap(host, page, GCH_CHUNK_PAGES);
		reap_batch(host, page);
		cond_resched();
	}
	/* These come second because a sweep may still be turning spans into idle pages. */
	while (gch_backing_release(host->memory, GCH_CHUNK_PAGES))
		cond_resched();
	gch_port_cycle_over(host);
}
