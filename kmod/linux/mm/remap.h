/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_REMAP_H
#define GCH_REMAP_H

#include "port.h"

struct gch_host;

int gch_remap(struct gch_host *host);
int gch_remap_before_change(struct gch_host *host);

#endif /* GCH_REMAP_H */
