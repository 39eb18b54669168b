/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the pure logic (pages, span, queue, scan, pacer) takes from the
 * kernel. The host tests supply the same names from shim.h.
 */
#ifndef GCH_BASE_H
#define GCH_BASE_H

#ifdef __KERNEL__
#include <linux/bitmap.h>
#include <linux/list.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/nospec.h>
#include <linux/prefetch.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#else
#include "shim.h"
#endif

#include <linux/gcheap.h>

/* Charged to the owner, and fails without the OOM killer: a cycle may help. */
#define GCH_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)
#define GCH_GFP_NOWAIT (GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN)

static inline u64 gch_sub_or_zero(u64 a, u64 b)
{
	return a > b ? a - b : 0;
}

#endif /* GCH_BASE_H */
