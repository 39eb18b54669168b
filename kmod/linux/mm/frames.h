/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_FRAMES_H
#define GCH_FRAMES_H

#include <linux/mm.h>

#include "port.h"

struct gch_host;

/* Frames handled at a time; the array of them is on the stack. */
#define GCH_BATCH GCH_BACK_MAX

/**
 * struct gch_frames - What tells one heap's frames from another's
 * @mapping: The mapping that they claim to be in. This and the next never change.
 * @first_index: The index there of the heap's first page.
 */
struct gch_frames {
	struct address_space *mapping;
	pgoff_t first_index;
};

void gch_frames_init(struct gch_host *host);
unsigned int gch_frames_alloc(struct page **batch, unsigned int count);
void gch_frames_release(struct page **batch, unsigned int count);
int gch_frame_copy(struct page *to, struct page *from);
void gch_frame_label(struct gch_host *host, struct page *frame, unsigned long page);
void gch_frame_unlabel(struct page *frame);
void gch_frame_install(struct gch_host *host, struct page *frame, unsigned long page);
void *gch_frame_data(struct gch_host *host, unsigned long page);
struct page *gch_frame_of(struct gch_host *host, unsigned long page);

#endif /* GCH_FRAMES_H */
