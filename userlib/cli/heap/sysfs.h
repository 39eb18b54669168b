/* SPDX-License-Identifier: MIT */
#ifndef CLI_SYSFS_H
#define CLI_SYSFS_H

#include "access.h"

#define SYSFS "/sys/class/misc/gcheap"

/* The system's defaults, as a heap with only settings. Dies if the module is not loaded. */
void sysfs_open_defaults(struct heap *heap);

#endif /* CLI_SYSFS_H */
