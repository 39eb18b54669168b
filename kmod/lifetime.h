/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LIFETIME_H
#define GCH_LIFETIME_H

#include "port.h"

struct gch_host;
struct mm_struct;
struct path;

struct gch_host *gch_lifetime_open(struct mm_struct *mm, const struct path *device);
int gch_lifetime_map(struct gch_host *host, unsigned long base, unsigned long size);
void gch_lifetime_publish(struct gch_host *host);
int gch_lifetime_start(struct gch_host *host);

#endif /* GCH_LIFETIME_H */
