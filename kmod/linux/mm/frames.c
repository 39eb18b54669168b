// SPDX-License-Identifier: GPL-2.0
/*
 * Frames: the kernel's pages that are behind a heap's.
 *
 * A futex that is not private is known by its page's mapping and index, so a frame that
 * one heap has to itself is labelled with those. The label follows the heap's page, and
 * a waiter is still found after a fork has had the frame replaced. No frame is in any
 * page cache or on an LRU list, so nothing else goes by the label.
 */
#include <linux/uaccess.h>

#include "basics.h"
#include "host.h"
#include "mm/frames.h"

/* Blocks of this order are split, where they come without effort. */
#define BLOCK_ORDER 3

/* Whoever has pinned a frame may use its mapping, so take one that outlasts the module. */
void gch_frames_init(struct gch_host *host)
{
	static atomic_long_t heaps;

	host->frames.mapping = host->life->f_mapping;
	host->frames.first_index = atomic_long_inc_return(&heaps) * (GCHEAP_SIZE_MAX >> PAGE_SHIFT);
}

/* Returns how many zeroed frames it got. Never calls the OOM killer. */
unsigned int gch_frames_alloc(struct page **batch, unsigned int count)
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

void gch_frames_release(struct page **batch, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++)
		gch_frame_unlabel(batch[i]);
	release_pages(batch, count);
}

/* Returns 0, or -EHWPOISON if the memory has failed. */
int gch_frame_copy(struct page *to, struct page *from)
{
	return copy_mc_to_kernel(page_address(to), page_address(from), PAGE_SIZE) ? -EHWPOISON : 0;
}

/* Before the frame is mapped for writing. */
void gch_frame_label(struct gch_host *host, struct page *frame, unsigned long page)
{
	page_folio(frame)->index = host->frames.first_index + page;
	WRITE_ONCE(page_folio(frame)->mapping, host->frames.mapping);
}

/* Before the frame is shared or freed. */
void gch_frame_unlabel(struct page *frame)
{
	WRITE_ONCE(page_folio(frame)->mapping, NULL);
}

/* Put a frame that is the heap's alone behind a page. */
void gch_frame_install(struct gch_host *host, struct page *frame, unsigned long page)
{
	gch_frame_label(host, frame, page);
	/* Markers and faults follow this without a lock, and must find the frame whole. */
	smp_store_release(&gch_page(&host->memory->pages, page)->data, page_address(frame));
}

/* &gch_page.data, or NULL, for any page that the caller owns or has the backing lock for. */
void *gch_frame_data(struct gch_host *host, unsigned long page)
{
	struct gch_pages *pages = &host->memory->pages;
	struct gch_page *entry = gch_page_find(pages->arenas, pages->size, page << PAGE_SHIFT);

	return entry ? READ_ONCE(entry->data) : NULL;
}

/* The frame behind such a page, if it has one. */
struct page *gch_frame_of(struct gch_host *host, unsigned long page)
{
	void *data = gch_frame_data(host, page);

	return data && data != gch_blank ? virt_to_page(data) : NULL;
}
