/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SPARSE_H
#define GCH_SPARSE_H

#include "port.h"

struct gch_host;

void gch_sparse_add(struct gch_host *host, unsigned long first, unsigned long count);
int gch_sparse_fill(struct gch_host *host, unsigned long first, unsigned long count);
int gch_sparse_touch(struct gch_host *host, unsigned long page);

#endif /* GCH_SPARSE_H */
