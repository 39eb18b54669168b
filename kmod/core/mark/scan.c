// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The mark loop: from a word to its object, and from a grey object to its words.
 *
 * Objects are read through our own view of their pages, while the process may be writing
 * them. Each word is read once and is only ever used as an index that has been
 * checked, so no value can lead outside the heap's own tables.
 */
#include "mark/scan.h"

/* The low bits of gch_work.how. */
enum {
	WORK_WORDS,  /* what: our address of conservative words; how: their bytes */
	WORK_OBJECT, /* what: span; how: heap offset from which to finish an object */
	WORK_ROOT,   /* what: user address; how: its bytes */
	WORK_PAGE,   /* what: span; how: heap offset of a page to scan again */
	WORK_MASK = 3,
};

/* Objects whose cache misses may be outstanding together; a power of two. */
#define PREFETCH_DEPTH 8
/* How much a marker scans between looks at whether others need work. */
#define BALANCE_BYTES (8 * GCH_KIB)

/*
 * What the inner loops need, copied into a local variable: a mark is a byte,
 * and storing one would make the compiler reload everything that has an address.
 */
struct hot {
	const struct gch_arena *arenas;
	unsigned long base;
	unsigned long size;
	struct gch_work *top;
	unsigned long marked;
};

/* The rarer checks, which the loop over small conservative objects leaves out. */
#define CAREFUL BIT(0)
#define PRECISE BIT(1)

static __always_inline struct hot hot_load(const struct gch_marker *marker)
{
	return (struct hot){
		.arenas = marker->pages->arenas,
		.base = marker->pages->base,
		.size = marker->pages->size,
		.top = marker->local.top,
	};
}

static __always_inline void hot_save(struct gch_marker *marker, const struct hot *hot)
{
	marker->local.top = hot->top;
	marker->tally.marked += hot->marked;
}

static bool push(struct gch_marker *marker, void *what, unsigned long how)
{
	struct gch_local *local = &marker->local;

	if (local->top == local->end && !gch_local_make_room(local))
		return false;
	*local->top++ = (struct gch_work){ what, how };
	return true;
}

static noinline void push_object(struct gch_marker *marker, struct gch_span *span,
				 unsigned long index)
{
	if (span->kind == GCH_SCAN_UPCALL) {
		WRITE_ONCE(span->marks[index], GCH_PENDING);
		gch_queue_add_span(marker->local.queue, GCH_PENDING_SPANS, span);
	} else if (!push(marker, span, gch_span_object(span, index) | WORK_OBJECT)) {
		WRITE_ONCE(span->marks[index], GCH_GREY);
		gch_queue_add_span(marker->local.queue, GCH_OVERFLOW_SPANS, span);
		marker->tally.overflows++;
	}
}

static __always_inline void mark(struct gch_marker *marker, struct hot *hot, unsigned long word,
				 unsigned int flags)
{
	unsigned long offset = word - hot->base, index, size, within;
	struct gch_page *page;
	struct gch_span *span;

	if (!gch_page_lookup(hot->arenas, hot->size, offset, &page))
		return;
	span = READ_ONCE(page->span);
	if (unlikely(!span))
		goto not_allocated;
	index = gch_span_index(span, offset);
	if (gch_span_marked(span, index))
		return;
	if (unlikely(!gch_span_allocated(span, index)))
		goto not_allocated;

	if (flags & CAREFUL) {
		if (offset - marker->ignore_start < marker->ignore_size)
			return;
		if (unlikely(marker->checking)) {
			marker->tally.missed++;
			marker->tally.missed_address = word;
		}
	}

	size = span->size;
	within = gch_span_object(span, index) % PAGE_SIZE;
	WRITE_ONCE(span->marks[index], GCH_BLACK);
	hot->marked += size;

	/* Simple, and there is room: both differences are negative. */
	if (likely((long)((within - span->simple_below) &
			  ((unsigned long)hot->top - (unsigned long)marker->local.end)) < 0)) {
		*hot->top++ = (struct gch_work){ READ_ONCE(page->data) + within,
						 size | WORK_WORDS };
	} else if (span->kind != GCH_SCAN_NONE) {
		marker->local.top = hot->top;
		push_object(marker, span, index);
		hot->top = marker->local.top;
	}
	return;

not_allocated:
	if (flags & PRECISE) {
		marker->tally.zombies++;
		marker->tally.zombie_address = word;
	}
}

/* Shade whatever some words, in our own memory, may point to. */
void gch_scan_words(struct gch_marker *marker, const unsigned long *words, size_t count)
{
	const unsigned long *end = words + count;
	struct hot hot = hot_load(marker);

	for (; words < end; words++)
		mark(marker, &hot, gch_load_word(words), CAREFUL);
	hot_save(marker, &hot);
}

/* As gch_scan_words(), for the words that a layout names, from its word @first. */
static void scan_mapped(struct gch_marker *marker, const struct gch_layout *layout,
			unsigned long first, const unsigned long *words, size_t count)
{
	unsigned int flags = CAREFUL | (layout->flags & GCHEAP_LAYOUT_F_AMBIGUOUS ? 0 : PRECISE);
	bool repeat = layout->flags & GCHEAP_LAYOUT_F_REPEAT;
	struct hot hot = hot_load(marker);

	if (repeat && first >= layout->words)
		first %= layout->words;

	while (count && first < layout->words) {
		unsigned long shift = first % GCH_WORD_BITS;
		unsigned long part = min3(count, layout->words - first, GCH_WORD_BITS - shift);
		unsigned long bits = layout->map[first / GCH_WORD_BITS] >> shift;

		for (bits &= gch_bits_last_mask(part); bits; bits &= bits - 1)
			mark(marker, &hot, gch_load_word(words + gch_lowest_bit(bits)), flags);
		words += part;
		count -= part;
		first += part;
		if (repeat && first == layout->words)
			first = 0;
	}
	hot_save(marker, &hot);
}

/* Scan the offsets from @start to @end, which lie in the object at @object. */
static void scan_part(struct gch_marker *marker, const struct gch_span *span, unsigned long object,
		      unsigned long start, unsigned long end)
{
	marker->tally.scanned += end - start;
	while (start < end) {
		unsigned long stop = min(end, round_down(start, PAGE_SIZE) + PAGE_SIZE);
		const unsigned long *words = gch_page_data(marker->pages, start);
		size_t count = (stop - start) / sizeof(long);

		if (span->kind == GCH_SCAN_MAP)
			scan_mapped(marker, span->layout, (start - object) / sizeof(long), words,
				    count);
		else
			gch_scan_words(marker, words, count);
		start = stop;
	}
}

/* Shade what an object points to, all at once, without marking the object. */
void gch_scan_object(struct gch_marker *marker, struct gch_span *span, unsigned long index,
		     bool ignore_self)
{
	unsigned long object = gch_span_object(span, index), end = object + span->size, start;

	if (span->kind == GCH_SCAN_NONE)
		return;
	marker->ignore_start = object;
	marker->ignore_size = ignore_self ? span->size : 0;
	for (start = object; start < end; start += GCH_OBLET) {
		if (start != object)
			gch_relax();
		scan_part(marker, span, object, start, min(end, start + GCH_OBLET));
	}
	marker->ignore_size = 0;
}

static bool is_kept(const struct gch_span *span, unsigned long index)
{
	return gch_span_marked(span, index) && gch_span_allocated(span, index);
}

/* Scan again whatever marked objects have in one page of a span. */
void gch_scan_page(struct gch_marker *marker, struct gch_span *span, unsigned long page)
{
	unsigned long start = page << PAGE_SHIFT, end = start + PAGE_SIZE;
	unsigned long index = gch_span_index(span, start), last = gch_span_index(span, end - 1);

	if (!gch_span_scannable(span))
		return;
	for (; index <= last; index++) {
		unsigned long object = gch_span_object(span, index);

		if (!is_kept(span, index))
			continue;
		/* Conservative neighbours are just more words. */
		while (span->kind == GCH_SCAN_CONSERVATIVE && index < last &&
		       is_kept(span, index + 1))
			index++;
		scan_part(marker, span, object, max(start, object),
			  min(end, gch_span_object(span, index + 1)));
	}
}

/* Queue gch_scan_page() for any marker. Returns false if there is no need. */
bool gch_scan_defer_page(struct gch_marker *marker, struct gch_span *span, unsigned long page)
{
	unsigned long start = page << PAGE_SHIFT, word = gch_span_index(span, start) / 8;
	unsigned long last = gch_span_index(span, start + PAGE_SIZE - 1) / 8;

	if (!gch_span_scannable(span))
		return false;
	while (!READ_ONCE(((const u64 *)span->marks)[word]))
		if (word++ == last)
			return false;
	if (!push(marker, span, start | WORK_PAGE))
		gch_scan_page(marker, span, page);
	return true;
}

/* Queue a range of process memory, in whole words, for any marker to scan. */
void gch_scan_defer_root(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	if (!push(marker, (void *)start, (end - start) | WORK_ROOT))
		marker->scan_root(marker, start, end);
}

/*
 * Scan the first oblet of an item that was just popped. The rest goes back into
 * the slot that it came from, so that push cannot fail.
 */
static void scan_oblet(struct gch_marker *marker, struct gch_work work)
{
	unsigned long start, end, object;
	struct gch_span *span = work.what;

	if ((work.how & WORK_MASK) == WORK_ROOT) {
		unsigned long bytes = work.how & ~WORK_MASK;

		start = (unsigned long)work.what;
		if (bytes > GCH_OBLET)
			push(marker, (void *)(start + GCH_OBLET), work.how - GCH_OBLET);
		marker->scan_root(marker, start, start + min(bytes, GCH_OBLET));
		return;
	}

	start = work.how & ~WORK_MASK;
	if ((work.how & WORK_MASK) == WORK_PAGE) {
		gch_scan_page(marker, span, start >> PAGE_SHIFT);
		return;
	}

	object = gch_span_object(span, gch_span_index(span, start));
	end = object + span->size;
	if (end - start > GCH_OBLET) {
		end = start + GCH_OBLET;
		push(marker, span, end | WORK_OBJECT);
	}
	scan_part(marker, span, object, start, end);
}

static void scan_overflow(struct gch_marker *marker, struct gch_span *span)
{
	unsigned long index = 0;

	while ((index = gch_span_find_mark(span, index, GCH_GREY)) < span->nr_objects) {
		WRITE_ONCE(span->marks[index], GCH_BLACK);
		gch_scan_object(marker, span, index++, false);
	}
}

/*
 * Sizes are multiples of two words, and most words are not pointers. Going
 * backwards leaves the first child on top, which tends to be the next in memory.
 */
static __always_inline void scan_simple(struct gch_marker *marker, struct hot *hot,
					struct gch_work work)
{
	const unsigned long *words = work.what + work.how;

	do {
		unsigned long high = gch_load_word(words - 1), low = gch_load_word(words - 2);

		if (min(high - hot->base, low - hot->base) < hot->size) {
			mark(marker, hot, high, 0);
			mark(marker, hot, low, 0);
		}
		words -= 2;
	} while (words != work.what);
}

/*
 * Scan small conservative objects from the top of the buffer, up to a budget. One
 * that is not in the page that we are reading waits in a ring while it is fetched.
 */
static noinline void scan_small(struct gch_marker *marker)
{
	struct gch_work ring[PREFETCH_DEPTH], work = {};
	unsigned long scanned = 0, in = 0, out = 0;
	struct hot hot = hot_load(marker);

	for (;;) {
		unsigned long last = (unsigned long)work.what;
		bool more = scanned < BALANCE_BYTES && hot.top != marker->local.bottom &&
			    !(hot.top[-1].how & WORK_MASK);

		if (likely(more)) {
			work = *--hot.top;
			if (likely(((unsigned long)work.what ^ last) < PAGE_SIZE))
				goto scan;
			__builtin_prefetch(work.what);
			ring[in++ % PREFETCH_DEPTH] = work;
			work.what = (void *)last;
			if (in - out < PREFETCH_DEPTH)
				continue;
		} else if (in == out) {
			break;
		}
		work = ring[out++ % PREFETCH_DEPTH];
scan:
		scanned += work.how;
		scan_simple(marker, &hot, work);
	}

	marker->tally.scanned += scanned;
	hot_save(marker, &hot);
}

/**
 * gch_scan_drain() - Blacken grey objects
 * @marker: An active marker. It may sleep.
 * @budget: Roughly how many bytes to scan.
 *
 * Return: false if it ran out of work.
 */
bool gch_scan_drain(struct gch_marker *marker, u64 budget)
{
	u64 start = marker->tally.scanned, balance = 0;
	struct gch_local *local = &marker->local;
	struct gch_span *span;

	while (marker->tally.scanned - start < budget) {
		if (marker->tally.scanned >= balance) {
			gch_local_balance(local);
			balance = marker->tally.scanned + BALANCE_BYTES;
		}

		if (local->top != local->bottom || gch_local_refill(local)) {
			if (!(local->top[-1].how & WORK_MASK)) {
				scan_small(marker);
			} else {
				struct gch_work work = *--local->top;

				scan_oblet(marker, work);
				/* A root may be all holes, which take time but are no work. */
				if ((work.how & WORK_MASK) == WORK_ROOT)
					break;
			}
			continue;
		}

		span = gch_queue_take_span(local->queue, GCH_OVERFLOW_SPANS);
		if (!span)
			return false;
		scan_overflow(marker, span);
	}
	gch_local_balance(local);
	return true;
}
