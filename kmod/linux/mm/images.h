/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_IMAGES_H
#define GCH_IMAGES_H

#include <linux/types.h>

#include "port.h"

struct gch_host;

/* One loaded image. Each load opens a new file, so a reload is told apart. */
struct gch_image {
	unsigned long header;
	struct file *file;
};

/**
 * struct gch_images - The images of a cycle's start; the driver's own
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

void gch_images_destroy(struct gch_host *host);

#endif /* GCH_IMAGES_H */
