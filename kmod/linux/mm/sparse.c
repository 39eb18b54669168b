// SPDX-License-Identifier: GPL-2.0
/*
 * Blank pages: those of large objects that have not been touched. The core counts them
 * as backed, and markers read zeros there, but they have no frame.
 *
 * A blank page gets its frame under the backing lock. A marker that goes on reading
 * the zeros misses only what is written afterwards, which the barrier covers.
 */
#include "host.h"
#include "mm/sparse.h"

/* Make blank some pages that the caller has allocated, and that are not backed. */
void gch_sparse_add(struct gch_host *host, unsigned long first, unsigned long count)
{
	atomic_long_add(count, &host->nr_blank);
	for (; count; first++, count--)
		WRITE_ONCE(gch_page(&host->memory->pages, first)->data, (void *)gch_blank);
}

static bool is_blank(struct gch_host *host, unsigned long page)
{
	return !host->share.reaped && gch_frame_data(host, page) == gch_blank;
}

/*
 * Give frames to up to @most blank pages in a row. The heap may have to be reaped for
 * the memory, so this drops the backing lock meanwhile.
 */
static int fill(struct gch_host *host, unsigned long first, unsigned int most, bool insist)
{
	unsigned int count = 0, filled, used = 0;
	struct page *batch[GCH_BATCH];

	lockdep_assert_held(&host->memory->backing.lock);
	while (count < most && is_blank(host, first + count))
		count++;
	if (!count)
		return 0;

	mutex_unlock(&host->memory->backing.lock);
	filled = gch_frames_alloc(batch, count);
	if (!filled && insist) {
		batch[0] = alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO | __GFP_HARDWALL);
		filled = !!batch[0];
	}
	mutex_lock(&host->memory->backing.lock);

	for (; used < filled && is_blank(host, first + used); used++)
		gch_frame_install(host, batch[used], first + used);
	atomic_long_sub(used, &host->nr_blank);
	gch_frames_release(batch + used, filled - used);
	return filled ? 0 : -ENOMEM;
}

/* See that none of some pages that the caller owns is blank. A cycle might cure -ENOMEM. */
int gch_sparse_fill(struct gch_host *host, unsigned long first, unsigned long count)
{
	int err = 0;

	for (; !err && count; first++, count--) {
		if (likely(gch_frame_data(host, first) != gch_blank))
			continue;
		mutex_lock(&host->memory->backing.lock);
		err = fill(host, first, min_t(unsigned long, count, GCH_BATCH), false);
		mutex_unlock(&host->memory->backing.lock);
	}
	return err;
}

/* How many pages before a blank one are touched parts of the same object. */
static unsigned int touched_before(struct gch_host *host, unsigned long page)
{
	const struct gch_pages *pages = &host->memory->pages;
	const struct gch_span *span = READ_ONCE(gch_page(pages, page)->span);
	unsigned int count = 0;

	while (span && count < GCH_BATCH / 2 && page-- &&
	       READ_ONCE(gch_page(pages, page)->span) == span && gch_frame_of(host, page))
		count++;
	return count;
}

/*
 * A fault on a page that may be blank, under the backing lock. One who is filling an
 * object in order gets more each time. Like any fault, this may call the OOM killer.
 */
int gch_sparse_touch(struct gch_host *host, unsigned long page)
{
	if (!is_blank(host, page))
		return 0;
	return fill(host, page, 2 * touched_before(host, page) ?: 1, true);
}
