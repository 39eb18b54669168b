/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_BACKING_H
#define GCH_BACKING_H

#include "memory/layout.h"
#include "memory/ledger.h"
#include "memory/span.h"

/**
 * struct gch_backing - The memory behind a heap's pages
 * @lock: Keeps a page from being released, or replaced by the port, while that maps or
 *        shares it.
 * @promised: Pages being populated, which count against limits already. Under
 *            the heap's lock, like the next.
 * @arena_pins: Reasons to keep empty arenas.
 */
struct gch_backing {
	gch_mutex_t lock;
	unsigned long promised;
	unsigned int arena_pins;
};

/**
 * struct gch_memory - The lowest layer of a heap: pages, and what kinds of object they hold
 * @ledger: The accounts.
 * @pages: The page allocator, under the heap's lock.
 * @backing: The memory behind those pages.
 * @layouts: The registered layouts.
 */
struct gch_memory {
	struct gch_ledger *ledger;
	struct gch_pages pages;
	struct gch_backing backing;
	struct gch_layouts layouts;
};

static inline bool gch_in_heap(const struct gch_memory *memory, unsigned long address)
{
	return address - memory->pages.base < memory->pages.size;
}

/* Bytes of the collector's own memory. */
static inline u64 gch_metadata(struct gch_memory *memory)
{
	gch_assert_locked(&memory->ledger->lock);
	return gch_counter_read(&memory->ledger->metadata) + gch_pages_metadata(&memory->pages);
}

void gch_memory_init(struct gch_memory *memory, struct gch_ledger *ledger);
void gch_backing_destroy(struct gch_memory *memory);

int gch_backing_prepare(struct gch_memory *memory, unsigned long page, unsigned long end,
			bool sparse);
int gch_backing_zero_objects(struct gch_memory *memory, const struct gch_span *span,
			     const unsigned long *map);
void gch_backing_poison(struct gch_memory *memory, unsigned long offset, unsigned long bytes);

unsigned long gch_backing_release(struct gch_memory *memory, unsigned long most);
void gch_backing_pin_arenas(struct gch_memory *memory, int change);
void gch_backing_shrink_metadata(struct gch_memory *memory);

#endif /* GCH_BACKING_H */
