/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_FORK_H
#define GCH_FORK_H

#include <linux/fs.h>
#include <linux/mm_types.h>

struct gch_heap;

struct gch_heap *gch_fork_snapshot(struct gch_heap *parent, struct vm_area_struct *vma);
long gch_fork_adopt(bool descriptor);

#endif /* GCH_FORK_H */
