// SPDX-License-Identifier: GPL-2.0
/*
 * Backing a heap's pages with frames, and taking those away again.
 */
#include <linux/mm.h>

#include "host.h"
#include "mm/backing.h"
#include "mm/sparse.h"

/* Take a page's frame away, if it has one, leaving @data. */
static struct page *detach(struct gch_host *host, unsigned long page, const void *data)
{
	struct gch_page *entry = gch_page(&host->memory->pages, page);
	struct page *frame = gch_frame_of(host, page);

	if (entry->data == gch_blank && !host->share.reaped)
		atomic_long_dec(&host->nr_blank);
	WRITE_ONCE(entry->data, (void *)data);
	if (host->share.nr_shared)
		gch_share_forget(host, page);
	return frame;
}

void gch_port_unback(struct gch_host *host, unsigned long first, unsigned long count)
{
	struct page *batch[GCH_BATCH];
	unsigned int filled = 0;

	gch_areas_unmap(host, first, count);
	for (; count; first++, count--) {
		batch[filled] = detach(host, first, NULL);
		filled += !!batch[filled];
		if (filled == GCH_BATCH || count == 1) {
			gch_frames_release(batch, filled);
			filled = 0;
		}
	}
}

static int back_now(struct gch_host *host, unsigned long first, unsigned long count)
{
	struct page *batch[GCH_BATCH];
	unsigned int filled = gch_frames_alloc(batch, count), i;
	int err = -ENOMEM;

	if (filled < count)
		goto release;
	err = mmap_read_lock_killable(host->mm);
	if (err)
		goto release;

	err = gch_areas_insert(host, first, batch, count);
	for (i = 0; !err && i < count; i++)
		gch_frame_install(host, batch[i], first + i);
	mmap_read_unlock(host->mm);
	if (!err)
		return 0;
	gch_areas_unmap(host, first, count);
release:
	gch_frames_release(batch, filled);
	return err;
}

/* A process that has locked its future memory is not to wait for it later. */
static bool may_be_blank(const struct gch_host *host)
{
	/* A racing mlockall() may count as either earlier or later. */
	vm_flags_t flags = data_race(host->mm->def_flags);

	return host->areas.growing && (flags & (VM_LOCKED | VM_LOCKONFAULT)) != VM_LOCKED;
}

int gch_port_back(struct gch_host *host, unsigned long first, unsigned long count, bool sparse)
{
	int err = gch_areas_extend(host, (first + count) << PAGE_SHIFT);

	if (err)
		return err;
	if (!sparse || !may_be_blank(host))
		return back_now(host, first, count);
	gch_sparse_add(host, first, count);
	return 0;
}

/* Get to write to backed pages: none is blank or shared, nor can be until the write is over. */
int gch_port_write_begin(struct gch_host *host, unsigned long page, unsigned long count)
{
	int err = gch_sparse_fill(host, page, count) ?: mmap_read_lock_killable(host->mm);

	/* Pairs with gch_share_forget(). */
	if (err || !smp_load_acquire(&host->share.nr_shared))
		return err;
	mutex_lock(&host->memory->backing.lock);
	while (!err && count--)
		err = gch_share_end(host, page++, NULL);
	mutex_unlock(&host->memory->backing.lock);
	if (err)
		mmap_read_unlock(host->mm);
	/* The program would have met the failed memory itself. */
	if (err == -EHWPOISON)
		force_sig(SIGBUS);
	return err;
}

void gch_port_write_end(struct gch_host *host)
{
	mmap_read_unlock(host->mm);
}

/* A fork takes the heap's lock again after sharing a page. */
bool gch_port_may_write(struct gch_host *host, unsigned long page)
{
	return !host->share.reaped && !gch_share_test(host, page) && gch_frame_of(host, page);
}

/* Free whichever of a batch of pages belong to spans. A marker that outlasts this reads zeros. */
static void reap_batch(struct gch_host *host, unsigned long first)
{
	struct page *batch[GCH_BATCH];
	unsigned int filled = 0;
	unsigned long page;

	spin_lock(&host->ledger->lock);
	for (page = first; page < first + GCH_BATCH; page++) {
		if (!gch_page(&host->memory->pages, page)->span)
			continue;
		batch[filled] = detach(host, page, gch_blank);
		filled += !!batch[filled];
		gch_pages_set_backed(&host->memory->pages, page, 1, false);
	}
	spin_unlock(&host->ledger->lock);
	gch_frames_release(batch, filled);
}

/* Free all but the status page and the caches. No request or marker may be using them. */
void gch_backing_reap(struct gch_host *host, bool mapped)
{
	unsigned long page;

	lockdep_assert_held(&host->memory->backing.lock);
	spin_lock(&host->ledger->lock);
	WRITE_ONCE(host->share.reaped, true);
	spin_unlock(&host->ledger->lock);

	for (page = 0; page < host->memory->pages.nr_arenas * GCH_ARENA_PAGES; page += GCH_BATCH) {
		if (mapped && !(page % GCH_CHUNK_PAGES))
			gch_areas_unmap(host, page, GCH_CHUNK_PAGES);
		reap_batch(host, page);
		cond_resched();
	}
	/* These come second because a sweep may still be turning spans into idle pages. */
	while (gch_backing_release(host->memory, GCH_CHUNK_PAGES))
		cond_resched();
	atomic_long_set(&host->nr_blank, 0);
	gch_port_cycle_over(host);
}
