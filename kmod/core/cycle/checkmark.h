/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CHECKMARK_H
#define GCH_CHECKMARK_H

#include <linux/types.h>

struct gch_heap;

void gch_checkmark(struct gch_heap *heap);

#endif /* GCH_CHECKMARK_H */
