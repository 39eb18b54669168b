/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_GROW_H
#define GCH_GROW_H

#include "memory/span.h"

struct gch_alloc;

int gch_grow_arena(struct gch_alloc *alloc);
int gch_grow_alloc(struct gch_alloc *alloc, unsigned long count, unsigned long *first);
void gch_grow_free(struct gch_alloc *alloc, unsigned long first, unsigned long count);
int gch_span_create(struct gch_alloc *alloc, const struct gch_layout *layout, unsigned long size,
		    unsigned long nr_pages, unsigned long align, struct gch_span **span);
void gch_span_discard(struct gch_alloc *alloc, struct gch_span *span);

#endif /* GCH_GROW_H */
