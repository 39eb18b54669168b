/* SPDX-License-Identifier: MIT */
#ifndef GCE_POOL_H
#define GCE_POOL_H

#include "port.h"

struct gce_region;

bool gce_pool_grow(void *array, size_t *capacity, size_t size);
struct gce_region *gce_pool_detach(void);
void gce_pool_discard(struct gce_region *regions);

#endif /* GCE_POOL_H */
