/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_GUARD_H
#define GCH_GUARD_H

#include "port.h"

struct gch_ledger;

int gch_guard_add(struct gch_ledger *ledger, const struct gcheap_guard *request);
bool gch_guards_hold(struct gch_ledger *ledger);

#endif /* GCH_GUARD_H */
