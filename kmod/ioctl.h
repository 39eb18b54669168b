/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_IOCTL_H
#define GCH_IOCTL_H

#include <linux/fs.h>

#include "port.h"

struct gch_host;

long gch_ioctl_run(struct gch_host *host, unsigned int number, unsigned long argument,
		   bool by_descriptor);
long gch_ioctl(struct file *file, unsigned int command, unsigned long argument);

#endif /* GCH_IOCTL_H */
