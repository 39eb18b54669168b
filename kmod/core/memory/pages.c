// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The page allocator: first fit by address, over a bitmap.
 *
 * The bitmap is cut into chunks of 512 pages. Each chunk has a summary of its
 * free runs, and each node of an eight-way tree summarizes its children, so a
 * search reads at most eight summaries a level and one chunk of bits. Freed
 * neighbours coalesce by being adjacent zeros.
 *
 * A zero summary means "nothing free", which is also true of address space that
 * the heap has not grown into. An unused reservation thus needs no setting up.
 */
#include "memory/pages.h"

const unsigned long gch_blank[PAGE_SIZE / sizeof(long)];

static unsigned long level_length(unsigned long arenas, unsigned int level)
{
	while (level--)
		arenas = DIV_ROUND_UP(arenas, GCH_FANOUT);
	return arenas;
}

int gch_pages_init(struct gch_pages *pages, unsigned long base, unsigned long size)
{
	unsigned long arenas = size >> GCH_ARENA_SHIFT;
	unsigned long offsets[GCH_LEVELS], total = 0;
	struct gch_summary *summaries;
	unsigned int level, top;

	for (top = 0;; top++) {
		offsets[top] = total;
		total += round_up(level_length(arenas, top), GCH_FANOUT);
		if (level_length(arenas, top) == 1)
			break;
	}

	summaries = gch_port_alloc(total * sizeof(*summaries), GCH_ALLOC_ZEROED);
	if (!summaries)
		return -ENOMEM;
	pages->arenas = gch_port_alloc(arenas * sizeof(*pages->arenas), GCH_ALLOC_ZEROED);
	if (!pages->arenas) {
		gch_port_free(summaries);
		return -ENOMEM;
	}

	for (level = 0; level <= top; level++)
		pages->levels[level] = summaries + offsets[level];
	pages->top = top;
	pages->base = base;
	pages->size = size;
	pages->fixed_bytes = total * sizeof(*summaries) + arenas * sizeof(*pages->arenas);
	return 0;
}

void gch_pages_destroy(struct gch_pages *pages)
{
	while (pages->nr_arenas)
		gch_arena_destroy(&pages->arenas[--pages->nr_arenas]);
	gch_port_free(pages->arenas);
	gch_port_free(pages->levels[0]);
	pages->arenas = NULL;
	pages->levels[0] = NULL;
}

int gch_arena_create(struct gch_arena *arena)
{
	arena->table = gch_port_alloc(GCH_ARENA_PAGES * sizeof(*arena->table), GCH_ALLOC_ZEROED);
	arena->bits = gch_port_alloc(sizeof(*arena->bits), GCH_ALLOC_ZEROED);
	if (arena->table && arena->bits)
		return 0;
	gch_arena_destroy(arena);
	return -ENOMEM;
}

void gch_arena_destroy(struct gch_arena *arena)
{
	gch_port_free(arena->table);
	gch_port_free(arena->bits);
}

static struct gch_summary summarize(const unsigned long *used)
{
	struct gch_summary sum = {};
	unsigned int start, end;

	gch_bits_for_each_run(start, end, used, GCH_CHUNK_PAGES, 0, false) {
		if (!start)
			sum.start = end;
		if (end == GCH_CHUNK_PAGES)
			sum.end = end - start;
		sum.max = max(sum.max, end - start);
	}
	return sum;
}

static struct gch_summary merge(const struct gch_summary *children, u32 child_pages)
{
	struct gch_summary sum = children[0];
	unsigned int i;

	for (i = 1; i < GCH_FANOUT; i++) {
		const struct gch_summary *child = &children[i];

		if (sum.start == i * child_pages)
			sum.start += child->start;
		sum.max = max3(sum.max, child->max, sum.end + child->start);
		sum.end = child->end == child_pages ? sum.end + child_pages : child->end;
	}
	return sum;
}

/* The pages under one child of a node at @level. */
static u32 child_pages(unsigned int level)
{
	return GCH_CHUNK_PAGES << (level * gch_highest_bit(GCH_FANOUT));
}

static const struct gch_summary *children(const struct gch_pages *pages, unsigned int level,
					  unsigned long index)
{
	return level ? &pages->levels[level - 1][index * GCH_FANOUT] :
		       pages->arenas[index].bits->chunks;
}

/* Give an arena a new summary, and carry the change towards the root. */
static void propagate(struct gch_pages *pages, unsigned long index, struct gch_summary sum)
{
	unsigned int level = 0;

	while (memcmp(&pages->levels[level][index], &sum, sizeof(sum))) {
		pages->levels[level][index] = sum;
		if (level++ == pages->top)
			break;
		index /= GCH_FANOUT;
		sum = merge(children(pages, level, index), child_pages(level));
	}
}

static unsigned long *chunk_bits(struct gch_arena_bits *bits, unsigned long chunk)
{
	return bits->used + chunk * GCH_WORDS(GCH_CHUNK_PAGES);
}

/* How much of a range lies in the arena where it starts. */
static unsigned long arena_part(unsigned long first, unsigned long count)
{
	return min(count, GCH_ARENA_PAGES - first % GCH_ARENA_PAGES);
}

static void assign_bits(unsigned long *map, unsigned long first, unsigned long count, bool value)
{
	gch_bits_fill(map, first % GCH_ARENA_PAGES, count, value);
}

static void set_used(struct gch_pages *pages, unsigned long first, unsigned long count, bool used)
{
	unsigned long part, chunk;

	for (; count; first += part, count -= part) {
		struct gch_arena_bits *bits = gch_page_bits(pages, first);
		unsigned long start = first % GCH_ARENA_PAGES;

		part = arena_part(first, count);
		assign_bits(bits->used, first, part, used);
		for (chunk = start / GCH_CHUNK_PAGES; chunk * GCH_CHUNK_PAGES < start + part;
		     chunk++)
			bits->chunks[chunk] = summarize(chunk_bits(bits, chunk));
		propagate(pages, first / GCH_ARENA_PAGES, merge(bits->chunks, GCH_CHUNK_PAGES));
	}
}

/* Grow by one arena, taking it over. Fails if the reservation is used up. */
bool gch_pages_attach(struct gch_pages *pages, const struct gch_arena *arena)
{
	unsigned long index = pages->nr_arenas;

	if (index == pages->size >> GCH_ARENA_SHIFT)
		return false;
	pages->arenas[index].bits = arena->bits;
	/* Pairs with gch_page_find(), which must see a zeroed table. */
	smp_store_release(&pages->arenas[index].table, arena->table);
	pages->nr_arenas++;
	set_used(pages, index * GCH_ARENA_PAGES, GCH_ARENA_PAGES, false);
	return true;
}

/* Shrink by the last arena, if it is wholly free and released. */
bool gch_pages_detach(struct gch_pages *pages, struct gch_arena *arena)
{
	struct gch_arena *last;

	if (!pages->nr_arenas)
		return false;
	last = &pages->arenas[pages->nr_arenas - 1];
	if (!gch_bits_empty(last->bits->used, GCH_ARENA_PAGES) ||
	    !gch_bits_empty(last->bits->backed, GCH_ARENA_PAGES))
		return false;

	*arena = *last;
	*last = (struct gch_arena){};
	propagate(pages, --pages->nr_arenas, (struct gch_summary){});
	pages->idle_end = min(pages->idle_end, pages->nr_arenas * GCH_ARENA_PAGES);
	return true;
}

/* The summary has promised that there is such a run. */
static unsigned long fit_in_chunk(const unsigned long *used, unsigned long count)
{
	unsigned long start, end;

	gch_bits_for_each_run(start, end, used, GCH_CHUNK_PAGES, 0, false)
		if (end - start >= count)
			break;
	return start;
}

static unsigned long first_fit(const struct gch_pages *pages, unsigned long count)
{
	unsigned int level = pages->top + 1;
	unsigned long index = 0;

	if (pages->levels[pages->top][0].max < count)
		return GCH_NO_PAGE;

	/* The node at @index holds a fit: across its children, or inside one. */
	while (level--) {
		const struct gch_summary *child = children(pages, level, index);
		unsigned long size = child_pages(level), run = 0;

		for (index *= GCH_FANOUT;; index++, child++) {
			if (run + child->start >= count)
				return index * size - run;
			if (child->max >= count)
				break;
			run = child->end == size ? run + size : child->end;
		}
	}
	return index * GCH_CHUNK_PAGES +
	       fit_in_chunk(chunk_bits(pages->arenas[index / GCH_FANOUT].bits, index % GCH_FANOUT),
			    count);
}

/**
 * gch_pages_find() - Find free pages, without taking them
 * @pages: The allocator.
 * @count: How many, at least 1.
 * @align: A power of two, in pages, that their address must be a multiple of.
 *
 * Return: the first page, or GCH_NO_PAGE if the heap must grow.
 */
unsigned long gch_pages_find(const struct gch_pages *pages, unsigned long count,
			     unsigned long align)
{
	unsigned long first = first_fit(pages, count + align - 1);
	unsigned long base = pages->base >> PAGE_SHIFT;

	return first == GCH_NO_PAGE ? first : round_up(base + first, align) - base;
}

void gch_pages_take(struct gch_pages *pages, unsigned long first, unsigned long count)
{
	set_used(pages, first, count, true);
	pages->nr_used += count;
}

void gch_pages_free(struct gch_pages *pages, unsigned long first, unsigned long count)
{
	set_used(pages, first, count, false);
	pages->nr_used -= count;
	pages->idle_end = max(pages->idle_end, first + count);
}

/* Every page of the range must be allocated, and must change state. */
void gch_pages_set_backed(struct gch_pages *pages, unsigned long first, unsigned long count,
			  bool backed)
{
	unsigned long part;

	pages->nr_backed += backed ? count : -count;
	for (; count; first += part, count -= part) {
		part = arena_part(first, count);
		assign_bits(gch_page_bits(pages, first)->backed, first, part, backed);
	}
}

/* How many pages of a range have no memory. */
unsigned long gch_pages_unbacked(const struct gch_pages *pages, unsigned long first,
				 unsigned long count)
{
	unsigned long part, total = 0;

	for (; count; first += part, count -= part) {
		unsigned long start = first % GCH_ARENA_PAGES, limit, end;

		part = arena_part(first, count);
		limit = start + part;
		gch_bits_for_each_run(start, end, gch_page_bits(pages, first)->backed, limit, start,
				      false)
			total += end - start;
	}
	return total;
}

static bool is_idle(const struct gch_arena_bits *bits, unsigned long bit)
{
	return gch_bits_test(bits->backed, bit) && !gch_bits_test(bits->used, bit);
}

/**
 * gch_pages_find_idle() - Find the highest run of free, backed pages
 * @pages: The allocator.
 * @most: The longest run wanted.
 * @first: Receives its first page.
 *
 * Allocation prefers low addresses, so these are the least likely to be missed.
 * One call searches one arena: 0 is final only once @pages->idle_end is 0.
 *
 * Return: the length of the run.
 */
unsigned long gch_pages_find_idle(struct gch_pages *pages, unsigned long most, unsigned long *first)
{
	unsigned long arena_start, word, end, count = 0;
	const struct gch_arena_bits *bits;

	if (!pages->idle_end)
		return 0;
	arena_start = round_down(pages->idle_end - 1, GCH_ARENA_PAGES);
	bits = gch_page_bits(pages, arena_start);

	for (word = GCH_WORDS(pages->idle_end - arena_start); word--;) {
		unsigned long idle = bits->backed[word] & ~bits->used[word];

		if (!idle)
			continue;
		end = word * GCH_WORD_BITS + gch_highest_bit(idle) + 1;
		while (count < min(most, end) && is_idle(bits, end - count - 1))
			count++;
		pages->idle_end = arena_start + end;
		*first = pages->idle_end - count;
		return count;
	}
	pages->idle_end = arena_start;
	return 0;
}
