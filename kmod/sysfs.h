/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SYSFS_H
#define GCH_SYSFS_H

#include <linux/sysfs.h>

struct gch_heap;

extern const struct attribute_group *gch_sysfs_groups[];

int gch_sysfs_module_init(struct kobject *parent);
void gch_sysfs_module_exit(void);
int gch_sysfs_add(struct gch_heap *heap);
void gch_sysfs_remove(struct gch_heap *heap);

#endif /* GCH_SYSFS_H */
