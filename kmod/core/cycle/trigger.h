/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_TRIGGER_H
#define GCH_TRIGGER_H

#include "assist.h"

int gch_trigger_pace(struct gch_heap *heap, struct gch_assist *assist, u64 bytes);
int gch_trigger_help(struct gch_heap *heap);
bool gch_trigger_futile(const struct gch_heap *heap);
bool gch_trigger_relieve(struct gch_heap *heap, unsigned int attempt, u64 bytes);
int gch_trigger_collect(struct gch_heap *heap, struct gcheap_collect *request);
unsigned long gch_trigger_poll(struct gch_heap *heap);
u64 gch_trigger_request(struct gch_heap *heap, u32 cause);
void gch_trigger_wait_begin(struct gch_heap *heap);
void gch_trigger_wait_end(struct gch_heap *heap);
int gch_trigger_disable(struct gch_heap *heap);
int gch_trigger_enable(struct gch_heap *heap);

#endif /* GCH_TRIGGER_H */
