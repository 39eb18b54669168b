/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LINUX_BACKING_H
#define GCH_LINUX_BACKING_H

#include "port.h"

struct gch_host;

void gch_backing_reap(struct gch_host *host, bool mapped);

#endif /* GCH_LINUX_BACKING_H */
