/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_BUDGET_H
#define GCH_BUDGET_H

#include "port.h"

struct gch_alloc;

void gch_budget_apply(struct gch_alloc *alloc);
void gch_budget_refresh(struct gch_alloc *alloc);

#endif /* GCH_BUDGET_H */
