/* SPDX-License-Identifier: MIT */
/*
 * The heap as a whole: setting it up, configuring it, carrying it across fork(),
 * and reporting on it.
 */
#ifndef GCL_HEAP_H
#define GCL_HEAP_H

#include "../thread/thread.h"

#pragma GCC visibility push(hidden)

/* environment.c */

/* Whether GCHEAP_DEBUG turned any option on. */
extern bool gcl_debugging;

const char *gcl_getenv(const char *name);
size_t gcl_environment_size(void);
void gcl_environment_apply(void);

/* faults.c */

void gcl_faults_report(void);

/* fork.c */

int gcl_fork_init(void);
void gcl_fork_prepare(void);
void gcl_fork_parent(void);
void gcl_fork_child(enum gcl_birth birth);
void gcl_fork_on_child(void (*handler)(void));

/* requests.c */

void gcl_slow_path_done(void);
int gcl_collect_cycle(uint64_t cycle, unsigned int flags);
int gcl_root(unsigned long request, const void *start, size_t size, unsigned int flags);
int gcl_link(unsigned long request, void **location, const void *target, unsigned int flags);
int gcl_query(const void *pointer, struct gcheap_query *object);

/*
 * Read a link. Marking may have passed this thread's stack already, so the
 * target has to be shaded. Links are cleared with the world stopped: if this
 * one is unchanged afterwards, the shading came in time.
 */
static inline void *gcl_link_load(void **location)
{
	void *target, *again = __atomic_load_n(location, __ATOMIC_ACQUIRE);

	do {
		target = again;
		if (!target)
			break;
		gcheap_shade(target, NULL);
		gcheap_keep_alive(target);
		again = __atomic_load_n(location, __ATOMIC_ACQUIRE);
	} while (again != target);
	return target;
}

/* settings.c */

int gcl_set(unsigned int key, int64_t value);
int gcl_get(unsigned int key, int64_t *value);

/* setup.c */

int gcl_setup(void);

/* trace.c */

void gcl_trace_start(void);
void gcl_trace_flush(void);

#pragma GCC visibility pop

#endif /* GCL_HEAP_H */
