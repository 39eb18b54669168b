/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_SPAN_H
#define GCH_SPAN_H

#include "base/list.h"
#include "memory/pages.h"

/* How the words of an object are read. */
enum gch_scan_kind {
	GCH_SCAN_NONE,
	GCH_SCAN_CONSERVATIVE,
	GCH_SCAN_MAP,
	GCH_SCAN_UPCALL,
};

/**
 * struct gch_layout - What kind of object a span holds; never changes
 * @id: Its number in the interface.
 * @flags: GCHEAP_LAYOUT_F_* bits.
 * @kind: An enum gch_scan_kind.
 * @words: The length of @map.
 * @map: For GCH_SCAN_MAP, which words are pointers.
 */
struct gch_layout {
	u32 id;
	u32 flags;
	u32 kind;
	u32 words;
	unsigned long *map;
};

/*
 * A mark is a byte, so that markers set it with a plain store. Two of them may
 * both find an object white, and then it is merely scanned twice. Bit 0 says
 * that the object lives.
 */
#define GCH_WHITE 0
#define GCH_BLACK 1   /* scanned, or in a work buffer */
#define GCH_GREY 3    /* still to scan, and its span is on the overflow list */
#define GCH_PENDING 5 /* for the process to scan, and its span is on the pending list */

#define GCH_MAGIC_SHIFT 40
#define GCH_REFILL_WORDS GCH_WORDS(GCHEAP_REFILL_MAX)

struct gch_central;
struct gch_run;

/**
 * struct gch_span - Pages that hold objects of one size and layout
 * @start: Its offset in the heap, in bytes.
 * @size: The size of an object.
 * @magic: Multiplying by this divides by @size; 0 for a large object.
 * @alloc: A bit for each allocated object.
 * @kind: A copy of @layout->kind, for the markers.
 * @simple_below: An object that starts below this offset in its page is
 *                conservative and ends in that page.
 * @queued: It is on one of the queue's lists, under whose lock this is.
 * @nr_objects: How many objects fit.
 * @nr_free: How many of those are free.
 * @sweepgen: The heap's sweep generation when it was last swept.
 * @nr_pages: Its length.
 * @layout: The layout of its objects.
 * @next_queued: The next span on that list.
 * @central: The sets that it belongs to.
 * @owner: The run that it last refilled, until that run moves on.
 * @link: Its place in one of those sets.
 * @root_link: Its place among the uncollectable spans, if it is one.
 * @marks: A mark for each object.
 *
 * Fields that change do so under the heap's lock, @marks apart. Markers read
 * @alloc without it, and rely on no span being destroyed during a cycle.
 * @alloc and @marks have a spare entry, which a pointer into the waste at the
 * end of the span finds free.
 */
struct gch_span {
	unsigned long start;
	unsigned long size;
	u64 magic;
	unsigned long *alloc;
	u8 kind;
	bool queued;
	u16 simple_below;
	u16 nr_objects;
	u16 nr_free;
	u32 sweepgen;
	u32 nr_pages;
	const struct gch_layout *layout;
	struct gch_span *next_queued;
	struct gch_central *central;
	struct gch_run *owner;
	struct gch_list link;
	struct gch_list root_link;
	u8 marks[] __aligned(8);
};

static __always_inline unsigned long gch_span_index(const struct gch_span *span,
						    unsigned long offset)
{
	return (offset - span->start) * span->magic >> GCH_MAGIC_SHIFT;
}

static __always_inline unsigned long gch_span_object(const struct gch_span *span,
						     unsigned long index)
{
	return span->start + index * span->size;
}

static __always_inline bool gch_span_allocated(const struct gch_span *span, unsigned long index)
{
	return READ_ONCE(span->alloc[index / GCH_WORD_BITS]) >> (index % GCH_WORD_BITS) & 1;
}

static inline bool gch_span_marked(const struct gch_span *span, unsigned long index)
{
	return READ_ONCE(span->marks[index]) != GCH_WHITE;
}

/* Whether markers read its objects. */
static inline bool gch_span_scannable(const struct gch_span *span)
{
	return span->kind == GCH_SCAN_CONSERVATIVE || span->kind == GCH_SCAN_MAP;
}

static inline bool gch_span_uncollectable(const struct gch_span *span)
{
	return span->layout->flags & GCHEAP_LAYOUT_F_UNCOLLECTABLE;
}

/* The span of the allocated object that holds any address, or NULL. */
static inline struct gch_span *gch_object_find(const struct gch_pages *pages, unsigned long address,
					       unsigned long *index)
{
	unsigned long offset = address - pages->base;
	struct gch_page *page = gch_page_find(pages->arenas, pages->size, offset);
	struct gch_span *span = page ? READ_ONCE(page->span) : NULL;

	if (!span)
		return NULL;
	*index = gch_span_index(span, offset);
	return gch_span_allocated(span, *index) ? span : NULL;
}

unsigned int gch_span_pages_for(unsigned int size);
unsigned int gch_span_pages_near(unsigned int size, unsigned int pages);
size_t gch_span_bytes(unsigned int nr_objects);
void gch_span_init(struct gch_span *span, unsigned long first_page, unsigned long nr_pages,
		   unsigned long size, const struct gch_layout *layout);
void gch_span_set_pages(struct gch_pages *pages, const struct gch_span *span,
			struct gch_span *value);

void gch_span_free_map(const struct gch_span *span, unsigned long *map);
unsigned int gch_span_allocate(struct gch_span *span, const unsigned long *map);
unsigned int gch_span_release(struct gch_span *span, const unsigned long *map);
void gch_span_release_one(struct gch_span *span, unsigned long index);
unsigned int gch_span_blacken(struct gch_span *span, const unsigned long *map);

unsigned long gch_span_find_mark(const struct gch_span *span, unsigned long index, u8 mark);
bool gch_span_unmarked(const struct gch_span *span);
void gch_span_dead_map(const struct gch_span *span, unsigned long *map);
void gch_span_unmark(struct gch_span *span);
unsigned int gch_span_sweep(struct gch_span *span);

#endif /* GCH_SPAN_H */
