// SPDX-License-Identifier: GPL-2.0
/*
 * Pages that a fork has left in two heaps.
 *
 * Neither writes to a shared page. The first that needs to takes a copy; the last finds
 * that it has the only reference, and keeps the frame. So when the child calls exec, the
 * parent copies nothing. A pin counts as a reference, and so cannot spy on the last.
 *
 * A shared page is mapped only for reading, and only in a watched area; see watch.c.
 *
 * A heap's shared bits change under its backing lock.
 */
#include "host.h"
#include "mm/share.h"
#include "mm/sparse.h"

/* A page that a copy has replaced, but that markers may be reading. Under the heap's lock. */
struct retired {
	struct list_head node;
	struct page *page;
};

#define RETIRED_BYTES (PAGE_SIZE + sizeof(struct retired))

static unsigned long *shared_bits(const struct gch_host *host, unsigned long page)
{
	return gch_page_bits(&host->memory->pages, page)->shared;
}

bool gch_share_test(const struct gch_host *host, unsigned long page)
{
	return test_bit(page % GCH_ARENA_PAGES, shared_bits(host, page));
}

static void begin(struct gch_host *host, unsigned long page)
{
	if (!test_and_set_bit(page % GCH_ARENA_PAGES, shared_bits(host, page)))
		WRITE_ONCE(host->share.nr_shared, host->share.nr_shared + 1);
}

/* The heap is about to have the page to itself, or not at all. */
void gch_share_forget(struct gch_host *host, unsigned long page)
{
	if (!test_and_clear_bit(page % GCH_ARENA_PAGES, shared_bits(host, page)))
		return;
	/* Pairs with whoever finds nothing shared, and writes without the lock. */
	smp_store_release(&host->share.nr_shared, host->share.nr_shared - 1);
}

/* A device may be writing to a pinned frame, which must stay the parent's. */
static int inherit_copy(struct gch_host *child, unsigned long page, struct page *frame)
{
	struct page *copy;

	if (!gch_frames_alloc(&copy, 1))
		return -ENOMEM;
	gch_frame_install(child, copy, page);
	return gch_frame_copy(copy, frame);
}

/* Give a child a page that the parent has just unmapped. */
int gch_port_inherit(struct gch_host *parent, struct gch_host *child, unsigned long page)
{
	struct page *frame;

	lockdep_assert_held(&parent->memory->backing.lock);
	if (parent->share.reaped)
		return -ENXIO;
	frame = gch_frame_of(parent, page);
	if (!frame) {
		gch_sparse_add(child, page, 1);
		return 0;
	}
	if (!gch_share_test(parent, page) && page_ref_count(frame) > 1)
		return inherit_copy(child, page, frame);

	get_page(frame);
	gch_frame_unlabel(frame);
	begin(parent, page);
	begin(child, page);
	gch_page(&child->memory->pages, page)->data = page_address(frame);
	return 0;
}

/* The caller may have a reference of its own to the frame @held. */
static bool try_end(struct gch_host *host, unsigned long page, const struct page *held)
{
	struct page *frame;

	lockdep_assert_held(&host->memory->backing.lock);
	if (!gch_share_test(host, page))
		return true;
	frame = gch_frame_of(host, page);
	if (page_ref_count(frame) > 1 + (frame == held))
		return false;
	/* The others finished copying before they let go. */
	smp_acquire__after_ctrl_dep();
	gch_frame_label(host, frame, page);
	gch_share_forget(host, page);
	return true;
}

/* Whether a page is the heap's alone, or is unmapped and can become so without a copy. */
bool gch_share_try_end(struct gch_host *host, unsigned long page)
{
	return try_end(host, page, NULL);
}

/* Returns 1 if a page needs a copy, 0 if it is the heap's alone, or -EFAULT if it is gone. */
static int needs_copy(struct gch_host *host, unsigned long page, const struct page *held)
{
	if (host->share.reaped || !gch_frame_data(host, page))
		return -EFAULT;
	if (host->watch.on && gch_share_test(host, page))
		gch_areas_unmap(host, page, 1);
	return !try_end(host, page, held);
}

static void replace(struct gch_host *host, unsigned long page, struct page *copy,
		    struct retired *retired)
{
	spin_lock(&host->ledger->lock);
	gch_frame_install(host, copy, page);
	host->ledger->stats.copied_bytes += PAGE_SIZE;
	/*
	 * Our reference also keeps the other heap from writing there. What a marker
	 * reads is then merely old, and the barrier covers the writes since.
	 */
	if (host->ledger->phase != GCHEAP_PHASE_IDLE) {
		list_add(&retired->node, &host->share.retired);
		gch_metadata_add(host->ledger, RETIRED_BYTES);
		retired = NULL;
	}
	spin_unlock(&host->ledger->lock);

	gch_share_forget(host, page);
	if (retired) {
		put_page(retired->page);
		kfree(retired);
	}
}

/*
 * Make a page the heap's alone, under the mmap lock. Like any write fault, this may call
 * the OOM killer, so it drops the backing lock meanwhile: the heap may have to be reaped
 * for it. The caller may have a reference to the frame @held.
 */
int gch_share_end(struct gch_host *host, unsigned long page, const struct page *held)
{
	int result = needs_copy(host, page, held);
	struct retired *retired;
	struct page *copy;

	if (result <= 0)
		return result;
	mutex_unlock(&host->memory->backing.lock);
	retired = kmalloc(sizeof(*retired), GFP_KERNEL_ACCOUNT);
	copy = retired ? alloc_page(GFP_KERNEL_ACCOUNT | __GFP_HARDWALL) : NULL;
	mutex_lock(&host->memory->backing.lock);

	result = copy ? needs_copy(host, page, held) : -ENOMEM;
	if (result > 0) {
		retired->page = gch_frame_of(host, page);
		result = gch_frame_copy(copy, retired->page);
		if (!result) {
			replace(host, page, copy, retired);
			return 0;
		}
	}
	if (copy)
		put_page(copy);
	kfree(retired);
	return result;
}

/* Between cycles, or when the heap is reaped. */
void gch_port_cycle_over(struct gch_host *host)
{
	struct retired *retired, *next;
	LIST_HEAD(list);

	spin_lock(&host->ledger->lock);
	list_splice_init(&host->share.retired, &list);
	spin_unlock(&host->ledger->lock);

	list_for_each_entry_safe(retired, next, &list, node) {
		gch_metadata_add(host->ledger, -RETIRED_BYTES);
		put_page(retired->page);
		kfree(retired);
		cond_resched();
	}
}
