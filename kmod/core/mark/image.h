/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_IMAGE_H
#define GCH_IMAGE_H

#include <linux/types.h>

struct file;
struct gch_heap;

/* One loaded image. Each load opens a new file, so a reload is told apart. */
struct gch_image {
	unsigned long header;
	struct file *file;
};

/**
 * struct gch_images - The images of a cycle's start; the coordinator's own
 * @list: Them, with a reference to each file.
 * @count: How many.
 * @capacity: The room in @list.
 * @incomplete: There were more than could be listed.
 */
struct gch_images {
	struct gch_image *list;
	unsigned int count;
	unsigned int capacity;
	bool incomplete;
};

typedef void (*gch_segment_fn)(void *data, unsigned long start, unsigned long end);

void gch_images_for_each_segment(struct gch_heap *heap, gch_segment_fn visit, void *data);
void gch_images_remember(struct gch_heap *heap);
bool gch_images_still_loaded(struct gch_heap *heap);
void gch_images_destroy(struct gch_heap *heap);

#endif /* GCH_IMAGE_H */
