/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SYSFS_H
#define GCH_SYSFS_H

#include <linux/sysfs.h>

#include "port.h"

extern const struct attribute_group *gch_sysfs_groups[];

#endif /* GCH_SYSFS_H */
