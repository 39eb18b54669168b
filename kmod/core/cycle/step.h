/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_STEP_H
#define GCH_STEP_H

#include "base.h"

struct gch_heap;

int gch_step(struct gch_heap *heap, struct gcheap_step *request);

#endif /* GCH_STEP_H */
