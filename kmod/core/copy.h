/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_COPY_H
#define GCH_COPY_H

#include "port.h"

struct gch_heap;

int gch_copy_claim(struct gch_heap *child, unsigned long first, unsigned long count);
int gch_copy_heap(struct gch_heap *parent, struct gch_heap *child, bool torn);

#endif /* GCH_COPY_H */
