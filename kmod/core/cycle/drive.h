/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DRIVE_H
#define GCH_DRIVE_H

#include <linux/types.h>

struct gch_heap;

bool gch_drive_claim(struct gch_heap *heap);
void gch_drive_yield(struct gch_heap *heap);
bool gch_drive_to_last_pause(struct gch_heap *heap, u64 sleep);
bool gch_drive_rescan(struct gch_heap *heap, bool may_give_up);

bool gch_drive_needed(const struct gch_heap *heap);
void gch_drive_kick(struct gch_heap *heap);
bool gch_drive_here(struct gch_heap *heap);
bool gch_drive_somewhere(struct gch_heap *heap);
void gch_coordinator(struct gch_heap *heap);

#endif /* GCH_DRIVE_H */
