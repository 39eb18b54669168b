/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_OBJECT_H
#define GCH_OBJECT_H

#include "memory/span.h"

struct gch_alloc;

int gch_object_alloc(struct gch_alloc *alloc, const struct gch_layout *layout,
		     struct gcheap_alloc *request, u64 reply);
int gch_object_free(struct gch_alloc *alloc, unsigned long address);
int gch_object_query(struct gch_alloc *alloc, struct gcheap_query *request);

#endif /* GCH_OBJECT_H */
