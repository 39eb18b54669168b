/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_NUMBER_H
#define GCH_NUMBER_H

#include "port.h"

#define GCH_US 1000ULL
#define GCH_MS (1000 * GCH_US)
#define GCH_SECOND (1000 * GCH_MS)

#define GCH_KIB (1UL << 10)
#define GCH_MIB (1UL << 20)

static inline u64 gch_sub_or_zero(u64 a, u64 b)
{
	return a > b ? a - b : 0;
}

#endif /* GCH_NUMBER_H */
