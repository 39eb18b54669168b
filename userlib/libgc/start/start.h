/* SPDX-License-Identifier: MIT */
/*
 * Starting the heap, a thread or a child. The layers above call lgc_init() first.
 */
#ifndef LGC_START_H
#define LGC_START_H

#include "../mark/mark.h"

#pragma GCC visibility push(hidden)

/* environment.c */

void lgc_environment_apply(void);

/* fork.c */

int lgc_fork_init(void);
void lgc_fork_prepare(void);

/* init.c */

static inline void lgc_init(void)
{
	if (unlikely(!__atomic_load_n(&lgc_ready, __ATOMIC_ACQUIRE)))
		GC_init();
}

#pragma GCC visibility pop

#endif /* LGC_START_H */
