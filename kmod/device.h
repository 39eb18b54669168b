/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DEVICE_H
#define GCH_DEVICE_H

#include <linux/miscdevice.h>

struct gch_heap;

extern struct miscdevice gch_device;

struct vm_area_struct *gch_device_vma(struct gch_heap *heap);
void gch_device_put_area(struct gch_heap *heap);

#endif /* GCH_DEVICE_H */
