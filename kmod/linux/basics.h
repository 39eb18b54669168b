/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_BASICS_H
#define GCH_BASICS_H

#include <linux/gfp.h>

#include "port.h"

/* Charged to the owner, and fails without the OOM killer: a cycle may help. */
#define GCH_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)
#define GCH_GFP_NOWAIT (GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN)

int gch_basics_module_init(void);
void gch_basics_module_exit(void);

#endif /* GCH_BASICS_H */
