/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_FAULT_H
#define GCH_FAULT_H

#include <linux/mm.h>

#include "port.h"

vm_fault_t gch_fault(struct vm_fault *vmf);
vm_fault_t gch_fault_mkwrite(struct vm_fault *vmf);
int gch_fault_access(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
		     int write);

#endif /* GCH_FAULT_H */
