/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_ASSIST_H
#define GCH_ASSIST_H

#include "base.h"

struct gch_heap;

/**
 * struct gch_assist - One thread's account with the collector
 * @credit: Bytes that it may still allocate; negative when it owes.
 * @cycle: The cycle that @credit is for.
 */
struct gch_assist {
	s64 credit;
	u64 cycle;
};

bool gch_assist_some(struct gch_heap *heap);
void gch_assist(struct gch_heap *heap, struct gch_assist *assist, u64 bytes);

#endif /* GCH_ASSIST_H */
