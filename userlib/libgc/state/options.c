// SPDX-License-Identifier: MIT
/*
 * What the program or its environment chooses, and the kernel need not know.
 * Each is one word, read and written without a lock.
 */
#include "state.h"

int GC_all_interior_pointers = 1;
unsigned long GC_time_limit = GC_TIME_UNLIMITED;

bool lgc_incremental;

static unsigned long time_limit_ns;
static int force_unmap;

LGC_ACCESSORS(force_unmap_on_gcollect, force_unmap)
LGC_ACCESSORS(time_limit, GC_time_limit)

/* The fast path adds this to a size. */
void GC_set_all_interior_pointers(int value)
{
	WRITE_ONCE(GC_all_interior_pointers, !!value);
}

int GC_get_all_interior_pointers(void)
{
	return READ_ONCE(GC_all_interior_pointers);
}

int GC_is_incremental_mode(void)
{
	return READ_ONCE(lgc_incremental);
}

void GC_set_time_limit_tv(struct GC_timeval_s value)
{
	GC_time_limit = value.tv_ms;
	time_limit_ns = value.tv_nsec;
}

struct GC_timeval_s GC_get_time_limit_tv(void)
{
	return (struct GC_timeval_s){ GC_time_limit, time_limit_ns };
}
