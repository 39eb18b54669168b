/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_FORK_H
#define GCH_FORK_H

#include <linux/fs.h>
#include <linux/mm_types.h>

#include "port.h"

struct gch_host;

struct gch_host *gch_fork_area(struct gch_host *parent, struct vm_area_struct *vma);
void gch_fork_await(struct gch_host *host);
long gch_fork_adopt(bool descriptor);

#endif /* GCH_FORK_H */
