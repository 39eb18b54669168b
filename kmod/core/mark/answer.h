/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_ANSWER_H
#define GCH_ANSWER_H

#include "port.h"

struct gch_mark;
struct gch_marker;

/* The kinds of range that change a mark without scanning anything. */
#define GCH_EDIT_KEEP BIT(0)
#define GCH_EDIT_UNMARK BIT(1)

int gch_answer_take(struct gch_marker *marker, u64 ranges, u32 count, u8 *edits);
int gch_answer_ask(struct gch_mark *mark, u64 objects, u32 capacity, u32 *count);

#endif /* GCH_ANSWER_H */
