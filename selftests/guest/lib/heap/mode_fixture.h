/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A fixture that runs each case once for every way of marking, with the flags for
 * gcheap_init(). The test gives it a setup and a teardown.
 */
#ifndef SELFTESTS_MODE_FIXTURE_H
#define SELFTESTS_MODE_FIXTURE_H

#include "harness.h"

FIXTURE(mode)
{
	unsigned int flags;
};

FIXTURE_VARIANT(mode)
{
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(mode, barrier)
{
	.flags = GCHEAP_WRITE_BARRIER,
};

FIXTURE_VARIANT_ADD(mode, plain)
{
	.flags = 0,
};

FIXTURE_VARIANT_ADD(mode, stop_the_world)
{
	.flags = GCHEAP_STOP_THE_WORLD,
};

#endif /* SELFTESTS_MODE_FIXTURE_H */
