/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_STACK_H
#define GCH_STACK_H

#include "arch.h"

struct gch_heap;

void gch_stack_scan(struct gch_heap *heap, struct gch_marker *marker,
		    const struct gch_context *context);

#endif /* GCH_STACK_H */
