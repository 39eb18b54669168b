/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_MAPPING_H
#define GCH_MAPPING_H

#include <linux/mm_types.h>

#include "port.h"

struct gch_host;

int gch_mapping_create(struct gch_host *host, struct vm_area_struct *vma);

#endif /* GCH_MAPPING_H */
