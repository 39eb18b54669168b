/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_IOCTL_H
#define GCH_IOCTL_H

#include <linux/fs.h>

long gch_ioctl(struct file *file, unsigned int command, unsigned long argument);

#endif /* GCH_IOCTL_H */
