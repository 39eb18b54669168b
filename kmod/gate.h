/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_GATE_H
#define GCH_GATE_H

#include <linux/mm_types.h>

#include "port.h"

int gch_gate_map(struct vm_area_struct *vma);

#endif /* GCH_GATE_H */
