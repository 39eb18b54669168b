/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_DEVICE_H
#define GCH_DEVICE_H

#include <linux/miscdevice.h>

#include "port.h"

struct gch_host;

extern struct miscdevice gch_device;

#endif /* GCH_DEVICE_H */
