/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_USERMEM_H
#define GCH_USERMEM_H

#include "scan.h"

struct gch_heap;

bool gch_user_enter(struct gch_heap *heap, bool *borrowed);
void gch_user_leave(struct gch_heap *heap, bool borrowed);

u64 gch_user_scan(struct gch_marker *marker, unsigned long start, unsigned long end);
void gch_user_scan_root(struct gch_marker *marker, unsigned long start, unsigned long end);
void gch_user_queue_root(struct gch_marker *marker, unsigned long start, unsigned long end);
bool gch_user_read(struct gch_heap *heap, void *to, unsigned long from, size_t size);
void gch_user_clear_word(struct gch_heap *heap, unsigned long address);

#endif /* GCH_USERMEM_H */
