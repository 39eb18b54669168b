/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_GROW_H
#define GCH_GROW_H

struct gch_heap;

int gch_grow_arena(struct gch_heap *heap);
int gch_grow_alloc(struct gch_heap *heap, unsigned long count, unsigned long align,
		   unsigned long *first);
void gch_grow_free(struct gch_heap *heap, unsigned long first, unsigned long count);

#endif /* GCH_GROW_H */
