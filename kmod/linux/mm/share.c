// SPDX-License-Identifier: GPL-2.0
/*
 * Pages that a fork has left in two heaps.
 *
 * A shared page is mapped in neither, and neither writes to it. The first to
 * need it takes a copy; the last finds that it has the only reference, and keeps
 * the page. So when the child calls exec, the parent copies nothing.
 *
 * A heap's shared bits change under its backing lock.
 */
#include <linux/highmem.h>

#include "basics.h"
#include "host.h"
#include "mm/share.h"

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

static struct page *page_of(const struct gch_host *host, unsigned long page)
{
	return virt_to_page(gch_page(&host->memory->pages, page)->data);
}

static struct page *copy_of(struct page *old)
{
	struct page *copy = alloc_page(GCH_GFP | __GFP_HARDWALL);

	if (copy)
		copy_highpage(copy, old);
	return copy;
}

/* Give a child a page that the parent has just unmapped. */
int gch_port_inherit(struct gch_host *parent, struct gch_host *child, unsigned long page)
{
	struct page *memory;

	lockdep_assert_held(&parent->memory->backing.lock);
	if (parent->share.reaped)
		return -ENXIO;
	memory = page_of(parent, page);

	/* A device may be writing to a pinned page, which must stay the parent's. */
	if (!gch_share_test(parent, page) && page_ref_count(memory) > 1) {
		memory = copy_of(memory);
		if (!memory)
			return -ENOMEM;
	} else {
		get_page(memory);
		begin(parent, page);
		begin(child, page);
	}
	gch_page(&child->memory->pages, page)->data = page_address(memory);
	return 0;
}

/* Whether a page is the heap's alone, or can become so without a copy. */
bool gch_share_try_end(struct gch_host *host, unsigned long page)
{
	lockdep_assert_held(&host->memory->backing.lock);
	if (!gch_share_test(host, page))
		return true;
	if (page_ref_count(page_of(host, page)) > 1)
		return false;
	/* The others finished copying before they let go. */
	smp_acquire__after_ctrl_dep();
	gch_share_forget(host, page);
	return true;
}

/* Returns 1 if a page needs a copy, 0 if it is the heap's alone, or -EFAULT if it is gone. */
static int needs_copy(struct gch_host *host, unsigned long page)
{
	struct gch_page *entry = gch_page_find(host->memory->pages.arenas, host->memory->pages.size,
					       page << PAGE_SHIFT);

	if (host->share.reaped || !entry || !READ_ONCE(entry->data))
		return -EFAULT;
	return !gch_share_try_end(host, page);
}

/*
 * Make a page the heap's alone. Like any write fault, this may call the OOM killer,
 * so it drops the backing lock meanwhile: the heap may have to be reaped for it.
 */
int gch_share_end(struct gch_host *host, unsigned long page)
{
	int result = needs_copy(host, page);
	struct retired *retired;
	struct page *copy;

	if (result <= 0)
		return result;
	mutex_unlock(&host->memory->backing.lock);
	retired = kmalloc(sizeof(*retired), GFP_KERNEL_ACCOUNT);
	copy = retired ? alloc_page(GFP_KERNEL_ACCOUNT | __GFP_HARDWALL) : NULL;
	mutex_lock(&host->memory->backing.lock);

	result = copy ? needs_copy(host, page) : -ENOMEM;
	if (result <= 0) {
		if (copy)
			put_page(copy);
		kfree(retired);
		return result;
	}
	copy_highpage(copy, page_of(host, page));
	retired->page = page_of(host, page);

	spin_lock(&host->ledger->lock);
	/* Markers follow this without the lock, and must find the copy whole. */
	smp_store_release(&gch_page(&host->memory->pages, page)->data, page_address(copy));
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
	return 0;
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
