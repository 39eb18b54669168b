/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_PAGES_H
#define GCH_PAGES_H

#include "base/bits.h"

#define GCH_ARENA_SHIFT 24
#define GCH_ARENA_PAGES (1UL << (GCH_ARENA_SHIFT - PAGE_SHIFT))
#define GCH_FANOUT 8
#define GCH_CHUNK_PAGES (GCH_ARENA_PAGES / GCH_FANOUT)
/* Levels of summaries above the chunks, enough for GCHEAP_SIZE_MAX. */
#define GCH_LEVELS 7
#define GCH_NO_PAGE (~0UL)

struct gch_span;

/**
 * struct gch_page - One page of the heap
 * @span: The span that covers it, if any. Written under the heap's lock.
 * @data: Our view of its memory, if it is backed. Written by whoever has the page
 *        allocated, or by the port under the backing lock.
 */
struct gch_page {
	struct gch_span *span;
	void *data;
};

/* What a page reads as, if the port has put off finding memory for it. */
extern const unsigned long gch_blank[];

/* Free pages in a region: at its start, in its longest run, and at its end. */
struct gch_summary {
	u32 start;
	u32 max;
	u32 end;
};

/**
 * struct gch_arena_bits - The state of an arena's pages, under the heap's lock
 * @used: Allocated.
 * @backed: Has memory. The rest are released, or were never touched.
 * @shared: That memory may be another heap's too; the port's, under the backing lock.
 * @dirty: Was written, as of the last harvest; see dirty.c. The driver's own.
 * @scannable: For each chunk, pages in spans that markers read.
 * @chunks: The leaves of the summary tree.
 */
struct gch_arena_bits {
	unsigned long used[GCH_WORDS(GCH_ARENA_PAGES)];
	unsigned long backed[GCH_WORDS(GCH_ARENA_PAGES)];
	unsigned long shared[GCH_WORDS(GCH_ARENA_PAGES)];
	unsigned long dirty[GCH_WORDS(GCH_ARENA_PAGES)];
	u16 scannable[GCH_FANOUT];
	struct gch_summary chunks[GCH_FANOUT];
};

/* The metadata of 16 MiB of the heap; both NULL until the heap grows there. */
struct gch_arena {
	struct gch_page *table;
	struct gch_arena_bits *bits;
};

#define GCH_ARENA_METADATA \
	(GCH_ARENA_PAGES * sizeof(struct gch_page) + sizeof(struct gch_arena_bits))

/**
 * struct gch_pages - The page allocator and page table of a heap
 * @base: The address of page 0 in the process.
 * @size: The reservation, in bytes.
 * @arenas: One for each 16 MiB of it.
 * @nr_arenas: How many, from the first, have metadata.
 * @levels: Summaries: level 0 has one for each arena, level @top has the root.
 * @top: The level of the root.
 * @nr_used: Pages allocated.
 * @nr_backed: Pages with memory, allocated or not.
 * @idle_end: No page from here on is both free and backed.
 * @fixed_bytes: The size of @arenas and @levels.
 *
 * Changes are under the heap's lock. gch_page_find() alone may run beside them, as
 * long as no arena is detached meanwhile.
 */
struct gch_pages {
	unsigned long base;
	unsigned long size;
	struct gch_arena *arenas;
	unsigned long nr_arenas;
	struct gch_summary *levels[GCH_LEVELS];
	unsigned int top;
	unsigned long nr_used;
	unsigned long nr_backed;
	unsigned long idle_end;
	size_t fixed_bytes;
};

/* The entry of a page whose arena is known to exist. */
static inline struct gch_page *gch_page(const struct gch_pages *pages, unsigned long page)
{
	return &pages->arenas[page / GCH_ARENA_PAGES].table[page % GCH_ARENA_PAGES];
}

static inline struct gch_arena_bits *gch_page_bits(const struct gch_pages *pages,
						   unsigned long page)
{
	return pages->arenas[page / GCH_ARENA_PAGES].bits;
}

/* gch_page_find() for the mark loop, where the compiler would test for NULL twice. */
static __always_inline bool gch_page_lookup(const struct gch_arena *arenas, unsigned long size,
					    unsigned long offset, struct gch_page **page)
{
	struct gch_page *table;

	if (offset >= size)
		return false;
	offset = array_index_nospec(offset, size);
	table = READ_ONCE(arenas[offset >> GCH_ARENA_SHIFT].table);
	if (unlikely(!table))
		return false;
	*page = &table[(offset >> PAGE_SHIFT) % GCH_ARENA_PAGES];
	return true;
}

/* The entry for any offset from the base, however wild, or NULL. */
static inline struct gch_page *gch_page_find(const struct gch_arena *arenas, unsigned long size,
					     unsigned long offset)
{
	struct gch_page *page;

	return gch_page_lookup(arenas, size, offset, &page) ? page : NULL;
}

/* Our view of a byte in a backed page. */
static inline void *gch_page_data(const struct gch_pages *pages, unsigned long offset)
{
	return READ_ONCE(gch_page(pages, offset >> PAGE_SHIFT)->data) + offset % PAGE_SIZE;
}

static inline size_t gch_pages_metadata(const struct gch_pages *pages)
{
	return pages->fixed_bytes + pages->nr_arenas * GCH_ARENA_METADATA;
}

int gch_pages_init(struct gch_pages *pages, unsigned long base, unsigned long size);
void gch_pages_destroy(struct gch_pages *pages);

int gch_arena_create(struct gch_arena *arena);
void gch_arena_destroy(struct gch_arena *arena);
bool gch_pages_attach(struct gch_pages *pages, const struct gch_arena *arena);
bool gch_pages_detach(struct gch_pages *pages, struct gch_arena *arena);

unsigned long gch_pages_find(const struct gch_pages *pages, unsigned long count,
			     unsigned long align);
void gch_pages_take(struct gch_pages *pages, unsigned long first, unsigned long count);
void gch_pages_free(struct gch_pages *pages, unsigned long first, unsigned long count);

void gch_pages_set_backed(struct gch_pages *pages, unsigned long first, unsigned long count,
			  bool backed);
unsigned long gch_pages_unbacked(const struct gch_pages *pages, unsigned long first,
				 unsigned long count);
unsigned long gch_pages_find_idle(struct gch_pages *pages, unsigned long most,
				  unsigned long *first);

#endif /* GCH_PAGES_H */
