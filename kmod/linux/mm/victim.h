/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_VICTIM_H
#define GCH_VICTIM_H

#include "port.h"

int gch_victim_module_init(void);
void gch_victim_module_exit(void);

#endif /* GCH_VICTIM_H */
