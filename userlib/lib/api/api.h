/* SPDX-License-Identifier: MIT */
/*
 * The rest of <gcheap.h>, built on allocation.
 */
#ifndef GCL_API_H
#define GCL_API_H

#include "../alloc/alloc.h"

#pragma GCC visibility push(hidden)

/* finalizer.c */

struct gcl_finalizer_call {
	void *object;
	void *argument;
	gcheap_finalizer_fn function;
};

void gcl_finalize_on_demand(void);
int gcl_finalizer_take(struct gcl_finalizer_call *call, unsigned int flags);
void gcl_finalizer_run(struct gcl_finalizer_call *call);

/* object.c */

int gcl_object_check_tiny(const void *pointer);

#pragma GCC visibility pop

#endif /* GCL_API_H */
