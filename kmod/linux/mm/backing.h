/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LINUX_BACKING_H
#define GCH_LINUX_BACKING_H

#include <linux/mm.h>

#include "port.h"

struct gch_host;

vm_fault_t gch_backing_fault(struct gch_host *host, struct vm_fault *vmf);
void gch_backing_reap(struct gch_host *host, bool mapped);

#endif /* GCH_LINUX_BACKING_H */
