// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The memory behind a heap's pages: taking it, mapping it and giving it back.
 *
 * Pages are backed and mapped when they are allocated, in batches. That is
 * cheaper than a fault for each, and it lets a shortage fail the allocation. The
 * port may leave those of a large object blank; they count as backed all the same,
 * and a span has no holes for the markers to mind. Whoever has a page allocated may
 * change its entry without a lock.
 */
#include "memory/backing.h"

/* Poisoning runs under the heap's lock, so a large object gets only this much. */
#define POISON_MAX (128 * GCH_KIB)

void gch_memory_init(struct gch_memory *memory, struct gch_ledger *ledger)
{
	memory->ledger = ledger;
	gch_mutex_init(&memory->backing.lock);
	gch_layouts_init(&memory->layouts, ledger);
}

void gch_backing_destroy(struct gch_memory *memory)
{
	unsigned long arena;

	for (arena = 0; arena < memory->pages.nr_arenas; arena++) {
		gch_port_unback(memory->ledger->host, arena * GCH_ARENA_PAGES, GCH_ARENA_PAGES);
		gch_relax();
	}
}

static int populate(struct gch_memory *memory, unsigned long first, unsigned int count, bool sparse)
{
	int err = gch_port_back(memory->ledger->host, first, count, sparse);

	if (err)
		return err;
	gch_lock(&memory->ledger->lock);
	gch_pages_set_backed(&memory->pages, first, count, true);
	memory->ledger->stats.populated_bytes += (u64)count << PAGE_SHIFT;
	gch_unlock(&memory->ledger->lock);
	return 0;
}

static void fill(struct gch_memory *memory, unsigned long offset, unsigned long bytes, int value)
{
	while (bytes) {
		unsigned long part = min(bytes, PAGE_SIZE - offset % PAGE_SIZE);
		void *data = gch_page_data(&memory->pages, offset);

		if (part == PAGE_SIZE && !value)
			gch_clear_page(data);
		else /* A marker that followed a stale pointer may be reading this. */
			data_race(memset(data, value, part));
		offset += part;
		bytes -= part;
	}
}

/* Zero some objects of a span that the caller owns. */
int gch_backing_zero_objects(struct gch_memory *memory, const struct gch_span *span,
			     const unsigned long *map)
{
	int err = gch_port_write_begin(memory->ledger->host, span->start >> PAGE_SHIFT,
				       span->nr_pages);
	unsigned int start, end;

	if (err)
		return err;
	gch_bits_for_each_run(start, end, map, span->nr_objects, 0, true)
		fill(memory, gch_span_object(span, start), (end - start) * span->size, 0);
	gch_port_write_end(memory->ledger->host);
	return 0;
}

static int zero_pages(struct gch_memory *memory, unsigned long first, unsigned long count)
{
	int err = gch_port_write_begin(memory->ledger->host, first, count);

	if (err)
		return err;
	fill(memory, first << PAGE_SHIFT, count << PAGE_SHIFT, 0);
	gch_port_write_end(memory->ledger->host);
	return 0;
}

/* Pages that cannot be written just now are passed over. */
void gch_backing_poison(struct gch_memory *memory, unsigned long offset, unsigned long bytes)
{
	unsigned long end = offset + min(bytes, POISON_MAX), next;

	gch_assert_locked(&memory->ledger->lock);
	for (; offset < end; offset = next) {
		next = min(end, round_down(offset, PAGE_SIZE) + PAGE_SIZE);
		if (gch_port_may_write(memory->ledger->host, offset >> PAGE_SHIFT))
			fill(memory, offset, next - offset, GCHEAP_POISON);
	}
}

enum need {
	NEED_NOTHING,
	NEED_BACKING,
	NEED_ZEROING,
};

static enum need need_of(struct gch_memory *memory, unsigned long page, bool sparse)
{
	const void *data = READ_ONCE(gch_page(&memory->pages, page)->data);

	if (!data)
		return NEED_BACKING;
	return sparse && data == gch_blank ? NEED_NOTHING : NEED_ZEROING;
}

/* Make allocated pages ready for use: backed, mapped and zero, or if @sparse perhaps blank. */
int gch_backing_prepare(struct gch_memory *memory, unsigned long page, unsigned long end,
			bool sparse)
{
	while (page < end) {
		enum need need = need_of(memory, page, sparse);
		unsigned int count = 1;
		int err = 0;

		while (count < GCH_BACK_MAX && page + count < end &&
		       need == need_of(memory, page + count, sparse))
			count++;
		if (need == NEED_BACKING)
			err = populate(memory, page, count, sparse);
		else if (need == NEED_ZEROING)
			err = zero_pages(memory, page, count);
		if (err)
			return err;
		page += count;
		if (page < end && gch_aborted(memory->ledger))
			return -EINTR;
		gch_relax();
	}
	return 0;
}

/* Give back one run of up to @most idle pages. Returns its length; 0 for none. */
unsigned long gch_backing_release(struct gch_memory *memory, unsigned long most)
{
	struct gch_pages *pages = &memory->pages;
	unsigned long first, count = 0;

	gch_mutex_assert_locked(&memory->backing.lock);

	gch_lock(&memory->ledger->lock);
	while (!count && pages->idle_end) {
		gch_lock_relax(&memory->ledger->lock);
		count = gch_pages_find_idle(pages, most, &first);
	}
	if (count)
		gch_pages_take(pages, first, count);
	gch_unlock(&memory->ledger->lock);
	if (!count)
		return 0;

	gch_port_unback(memory->ledger->host, first, count);

	gch_lock(&memory->ledger->lock);
	gch_pages_set_backed(pages, first, count, false);
	gch_pages_free(pages, first, count);
	memory->ledger->stats.released_bytes += (u64)count << PAGE_SHIFT;
	gch_port_trace(memory->ledger->host, GCH_TRACE_SCAVENGE, (u64)count << PAGE_SHIFT,
		       (u64)pages->nr_backed << PAGE_SHIFT, 0, 0);
	gch_unlock(&memory->ledger->lock);
	return count;
}

void gch_backing_pin_arenas(struct gch_memory *memory, int change)
{
	gch_lock(&memory->ledger->lock);
	memory->backing.arena_pins += change;
	gch_unlock(&memory->ledger->lock);
}

/* Free the tables of empty arenas at the end, unless markers may be reading them. */
void gch_backing_shrink_metadata(struct gch_memory *memory)
{
	struct gch_arena arena;
	bool detached;

	do {
		gch_mutex_lock(&memory->backing.lock);
		gch_lock(&memory->ledger->lock);
		detached = memory->ledger->phase == GCHEAP_PHASE_IDLE &&
			   !memory->backing.arena_pins && gch_pages_detach(&memory->pages, &arena);
		gch_unlock(&memory->ledger->lock);
		gch_mutex_unlock(&memory->backing.lock);
		if (detached)
			gch_arena_destroy(&arena);
		gch_relax();
	} while (detached);
}
