/* SPDX-License-Identifier: MIT */
/*
 * Collections: when they happen, the order of their callbacks, and the roots, kinds,
 * links and finalizers that the program registers for them.
 */
#ifndef LGC_COLLECT_H
#define LGC_COLLECT_H

#include "../start/start.h"

#pragma GCC visibility push(hidden)

/* collect.c */

/**
 * struct lgc_request - An allocation that has to ask the kernel
 * @size: Its size.
 * @saved_errno: What errno is to be afterwards.
 * @shortages: How often it has found no memory.
 * @progress: The last collection that it forced gave reason for another.
 * @collected: The number of the last collection that it ran, or 0.
 * @epoch: What lgc_cycle_epoch() was before the latest attempt.
 */
struct lgc_request {
	size_t size;
	bool progress;
	int saved_errno;
	unsigned long shortages;
	unsigned long collected;
	uint64_t epoch;
};

void lgc_request_begin(struct lgc_request *request);
bool lgc_request_retry(struct lgc_request *request);
void lgc_request_end(const struct lgc_request *request, size_t bytes);

/* cycle.c */

enum lgc_outcome {
	LGC_COLLECTED,
	LGC_REFUSED,   /* by the stop function, or because collection is disabled */
	LGC_POSTPONED, /* marking goes on */
};

bool lgc_cycle_running(void);
uint64_t lgc_cycle_epoch(void);
enum lgc_outcome lgc_cycle_run(lgc_stop_fn stop, unsigned int flags);

/* disclaim.c */

void lgc_disclaim_protect(void);
void lgc_disclaim_run(void);

/* finalizer.c */

bool lgc_finalizers_poll(bool urgent);

/* kind.c */

/* The kinds that follow GC_I_NORMAL. */
#define LGC_KIND_UNCOLLECTABLE 2
#define LGC_KIND_ATOMIC_UNCOLLECTABLE 3
#define LGC_KIND_TYPED 4
/* libgc allows 24. */
#define LGC_MAX_KINDS 256

/* Written under the allocation lock. */
extern unsigned int lgc_nr_kinds;
extern unsigned short lgc_kind_layouts[LGC_MAX_KINDS];

static inline unsigned int lgc_kind_layout(int kind)
{
	if (unlikely((unsigned int)kind >= __atomic_load_n(&lgc_nr_kinds, __ATOMIC_ACQUIRE)))
		lgc_fatal("there is no kind of object with the number %d", kind);
	return lgc_kind_layouts[kind];
}

/* link.c */

/* The program has at some time put a link inside an object. */
extern bool lgc_links_in_objects;

/* pace.c */

enum lgc_urge {
	LGC_URGE_NONE,
	LGC_URGE_START,	  /* start marking */
	LGC_URGE_COLLECT, /* run a whole collection */
};

void lgc_pace_finalizers(long change);
bool lgc_pace_too_soon(void);
enum lgc_urge lgc_pace_urge(void);

/* roots.c */

void lgc_roots_prepare(void);

#pragma GCC visibility pop

#endif /* LGC_COLLECT_H */
