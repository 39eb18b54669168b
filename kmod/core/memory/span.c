// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The shape of a span, and the arithmetic on its allocation bits and marks.
 * A "map" here has a bit for each object of one span.
 */
#include "memory/span.h"

#define EACH_BYTE 0x0101010101010101ULL
/* Multiplying by this gathers bit 0 of every byte into the top byte. */
#define GATHER 0x0102040810204080ULL

/* The fewest pages, from @pages on, of which no more than one part in @parts is waste. */
static unsigned int fit(unsigned int size, unsigned int pages, unsigned int parts)
{
	while (pages * PAGE_SIZE % size > pages * PAGE_SIZE / parts)
		pages++;
	return pages;
}

/*
 * A refill hands over one span, so its length trades system calls against the
 * memory that each thread holds for each size. Bigger objects get longer spans
 * to keep the number of objects up.
 */
unsigned int gch_span_pages_for(unsigned int size)
{
	return fit(size, size < 512 ? 8 : 16, 16);
}

/* A span for a thread that may want few objects can waste more, to be near to @pages. */
unsigned int gch_span_pages_near(unsigned int size, unsigned int pages)
{
	return fit(size, pages, 4);
}

static unsigned int map_words(const struct gch_span *span)
{
	return GCH_WORDS(span->nr_objects);
}

static unsigned int mark_bytes(unsigned int nr_objects)
{
	return round_up(nr_objects + 1, GCH_WORD_BITS);
}

/* The size of the descriptor of a span with so many objects. */
size_t gch_span_bytes(unsigned int nr_objects)
{
	return sizeof(struct gch_span) + mark_bytes(nr_objects) + mark_bytes(nr_objects) / 8;
}

/* Set up a zeroed descriptor, with every object free. */
void gch_span_init(struct gch_span *span, unsigned long first_page, unsigned long nr_pages,
		   unsigned long size, const struct gch_layout *layout)
{
	span->start = first_page << PAGE_SHIFT;
	span->nr_pages = nr_pages;
	span->size = size;
	span->nr_objects = (nr_pages << PAGE_SHIFT) / size;
	span->nr_free = span->nr_objects;
	if (size < nr_pages << PAGE_SHIFT)
		span->magic = (1ULL << GCH_MAGIC_SHIFT) / size + 1;
	span->layout = layout;
	span->kind = layout->kind;
	if (span->kind == GCH_SCAN_CONSERVATIVE && size <= PAGE_SIZE)
		span->simple_below = PAGE_SIZE - size + 1;
	span->alloc = (unsigned long *)(span->marks + mark_bytes(span->nr_objects));
}

/* Point the span's pages at @value: the span itself, or NULL. */
void gch_span_set_pages(struct gch_pages *pages, const struct gch_span *span,
			struct gch_span *value)
{
	unsigned long page = span->start >> PAGE_SHIFT, end = page + span->nr_pages;
	int change = !gch_span_scannable(span) ? 0 : value ? 1 : -1;

	/* Markers that follow the pointer must see the span and its pages set up. */
	smp_wmb();
	for (; page < end; page++) {
		u16 *scannable = &gch_page_bits(pages, page)
					  ->scannable[page % GCH_ARENA_PAGES / GCH_CHUNK_PAGES];

		WRITE_ONCE(gch_page(pages, page)->span, value);
		WRITE_ONCE(*scannable, *scannable + change);
	}
}

void gch_span_free_map(const struct gch_span *span, unsigned long *map)
{
	unsigned int i;

	for (i = 0; i < map_words(span); i++)
		map[i] = ~span->alloc[i];
	map[i - 1] &= gch_bits_last_mask(span->nr_objects);
}

/* Allocate the objects of @map, which are free. Returns how many. */
unsigned int gch_span_allocate(struct gch_span *span, const unsigned long *map)
{
	unsigned int i, count = 0;

	for (i = 0; i < map_words(span); i++) {
		count += gch_count_ones(map[i]);
		WRITE_ONCE(span->alloc[i], span->alloc[i] | map[i]);
	}
	span->nr_free -= count;
	return count;
}

static unsigned int release_word(struct gch_span *span, unsigned int word, unsigned long bits)
{
	unsigned int count = gch_count_ones(span->alloc[word] & bits);

	WRITE_ONCE(span->alloc[word], span->alloc[word] & ~bits);
	span->nr_free += count;
	return count;
}

/* Free the objects of @map that are allocated. Returns how many. */
unsigned int gch_span_release(struct gch_span *span, const unsigned long *map)
{
	unsigned int i, count = 0;

	for (i = 0; i < map_words(span); i++)
		count += release_word(span, i, map[i]);
	return count;
}

void gch_span_release_one(struct gch_span *span, unsigned long index)
{
	release_word(span, index / GCH_WORD_BITS, BIT(index % GCH_WORD_BITS));
	WRITE_ONCE(span->marks[index], GCH_WHITE);
}

/*
 * Mark the objects of @map without scanning them. Returns how many. Markers may
 * be setting the neighbouring bytes, so no store may be wider than a run.
 */
unsigned int gch_span_blacken(struct gch_span *span, const unsigned long *map)
{
	unsigned int start, end, count = 0;

	gch_bits_for_each_run(start, end, map, span->nr_objects, 0, true) {
		/* A marker can only be storing the same value. */
		data_race(memset(span->marks + start, GCH_BLACK, end - start));
		count += end - start;
	}
	return count;
}

/* The next object that is GCH_GREY or GCH_PENDING, as @mark says; else past the last. */
unsigned long gch_span_find_mark(const struct gch_span *span, unsigned long index, u8 mark)
{
	const u64 wanted = EACH_BYTE * (mark & ~GCH_BLACK);

	for (; index < span->nr_objects; index = round_down(index, 8) + 8) {
		u64 word = READ_ONCE(((const u64 *)span->marks)[index / 8]);
		u64 found = (word & wanted) >> (index % 8 * 8);

		if (found)
			return index + gch_lowest_bit(found) / 8;
	}
	return index;
}

/* The marks of 64 objects, as bits. */
static unsigned long marked_word(const struct gch_span *span, unsigned int word)
{
	const u64 *marks = (const u64 *)span->marks + word * 8;
	unsigned long bits = 0;
	unsigned int i;

	if (!(marks[0] | marks[1] | marks[2] | marks[3] | marks[4] | marks[5] | marks[6] |
	      marks[7]))
		return 0;
#pragma GCC unroll 8
	for (i = 0; i < 8; i++)
		bits |= (marks[i] & EACH_BYTE) * GATHER >> 56 << (i * 8);
	return bits;
}

/* Whether sweeping would leave the span empty. */
bool gch_span_unmarked(const struct gch_span *span)
{
	unsigned int i;

	if (gch_span_uncollectable(span))
		return span->nr_free == span->nr_objects;
	for (i = 0; i < map_words(span); i++)
		if (marked_word(span, i) & span->alloc[i])
			return false;
	return true;
}

/* The objects that sweeping would free. */
void gch_span_dead_map(const struct gch_span *span, unsigned long *map)
{
	unsigned int i;

	for (i = 0; i < map_words(span); i++)
		map[i] = gch_span_uncollectable(span) ? 0 : span->alloc[i] & ~marked_word(span, i);
}

void gch_span_unmark(struct gch_span *span)
{
	memset(span->marks, GCH_WHITE, round_up(span->nr_objects, 8));
}

/* Turn the marks into the allocation bits, and clear them. Returns objects freed. */
unsigned int gch_span_sweep(struct gch_span *span)
{
	unsigned long dead[GCH_REFILL_WORDS];

	gch_span_dead_map(span, dead);
	gch_span_unmark(span);
	return gch_span_release(span, dead);
}
