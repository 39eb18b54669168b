/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_MONITOR_H
#define GCH_MONITOR_H

#include "port.h"

struct gch_host;

void gch_monitor_init(struct gch_host *host);
void gch_monitor_stop(struct gch_host *host);

#endif /* GCH_MONITOR_H */
