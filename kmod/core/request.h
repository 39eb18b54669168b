/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_REQUEST_H
#define GCH_REQUEST_H

#include "port.h"

struct gch_heap;

union gch_request {
	struct gcheap_info info;
	struct gcheap_start start;
	struct gcheap_cache_create cache_create;
	struct gcheap_refill refill;
	struct gcheap_alloc alloc;
	struct gcheap_flush flush;
	struct gcheap_free free;
	struct gcheap_query query;
	struct gcheap_layout_add layout_add;
	struct gcheap_root root;
	struct gcheap_collect collect;
	struct gcheap_setting setting;
	struct gcheap_stats stats;
	struct gcheap_cycle cycle;
	struct gcheap_finalizer finalizer;
	struct gcheap_finalizer_take finalizer_take;
	struct gcheap_link link;
	struct gcheap_thread_layout thread_layout;
	struct gcheap_upcall upcall;
	struct gcheap_step step;
	struct gcheap_guard guard;
	struct gcheap_walk walk;
	struct gcheap_suspend suspend;
};

/* Whether the argument goes back. Two say how far they got, even when they fail. */
static inline bool gch_request_answers(unsigned int number, int err)
{
	return _IOC_DIR(number) & _IOC_READ &&
	       (!err || number == GCHEAP_IOC_FREE || number == GCHEAP_IOC_COLLECT);
}

int gch_heap_request(struct gch_heap *heap, unsigned int number, union gch_request *request,
		     u64 reply);

#endif /* GCH_REQUEST_H */
