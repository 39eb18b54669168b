/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_MACHINE_H
#define GCH_MACHINE_H

#include "port.h"

void gch_machine_memory(struct gch_surroundings *around);

#endif /* GCH_MACHINE_H */
