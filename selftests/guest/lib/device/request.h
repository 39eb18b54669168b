/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A valid example of each request, for tests that then make it fail.
 */
#ifndef SELFTESTS_REQUEST_H
#define SELFTESTS_REQUEST_H

#include "raw.h"

#define NR_REQUESTS (_IOC_NR(GCHEAP_IOC_SUSPEND) + 1)

union request_argument {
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
	unsigned char bytes[1024];
	__u32 halves[256];
	__u64 words[128];
};

struct request {
	const char *name;
	unsigned int number;
};

/* All but GCHEAP_IOC_ADOPT, which takes a fork. Ends with a NULL name. */
extern const struct request all_requests[];

/*
 * Fills in the argument, and gives a started heap whatever the request refers
 * to. Returns the errno that the request will then give: 0, except for the
 * second start, a guard too many, and those that would otherwise have to wait.
 */
int request_prepare(const struct raw_heap *heap, unsigned int number, union request_argument *arg);
/* Returns 0 or an errno. */
int request_issue(const struct raw_heap *heap, unsigned int number, void *arg);

/* A new large object. */
__u64 request_object(const struct raw_heap *heap, __u32 layout);
/* Returns 0 or an errno. */
int request_set(const struct raw_heap *heap, __u32 key, __s64 value);
__s64 request_get(const struct raw_heap *heap, __u32 key);
/* Unmaps and closes. */
void request_end_heap(const struct raw_heap *heap);

#endif /* SELFTESTS_REQUEST_H */
