/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_IMAGE_H
#define GCH_IMAGE_H

#include "port.h"

struct gch_marker;

typedef void (*gch_segment_fn)(void *data, unsigned long start, unsigned long end);

void gch_images_visit_segments(struct gch_marker *marker, gch_segment_fn visit, void *data);

#endif /* GCH_IMAGE_H */
