/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SELFTESTS_MODES_H
#define SELFTESTS_MODES_H

#include "harness.h"

#define ADD_MODE(name, mode, ...)       \
	FIXTURE_VARIANT_ADD(name, mode) \
	{                               \
		__VA_ARGS__             \
	}

/* Has a fixture run each case once for every way of marking, with gcheap_init()'s flags. */
#define FIXTURE_MODES(name)                            \
	FIXTURE_VARIANT(name)                          \
	{                                              \
		unsigned int flags;                    \
	};                                             \
	ADD_MODE(name, barrier, GCHEAP_WRITE_BARRIER); \
	ADD_MODE(name, plain, 0);                      \
	ADD_MODE(name, stop_the_world, GCHEAP_STOP_THE_WORLD)

#endif /* SELFTESTS_MODES_H */
