/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ANSWER_H
#define GCH_ANSWER_H

#include "scan.h"

struct gch_heap;

int gch_answer_take(struct gch_marker *marker, u64 ranges, u32 count, bool *unmarked);
int gch_answer_ask(struct gch_heap *heap, u64 objects, u32 capacity, u32 *count);

#endif /* GCH_ANSWER_H */
