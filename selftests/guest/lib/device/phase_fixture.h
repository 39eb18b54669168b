/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A fixture that runs each case once for every phase. The test gives it a setup
 * and a teardown.
 */
#ifndef SELFTESTS_PHASE_FIXTURE_H
#define SELFTESTS_PHASE_FIXTURE_H

#include "cgroup.h"
#include "harness.h"
#include "peer.h"
#include "phase.h"

FIXTURE(owner)
{
	enum phase phase;
	struct peer peer;
	struct cgroup group;
};

FIXTURE_VARIANT(owner)
{
	enum phase phase;
};

FIXTURE_VARIANT_ADD(owner, idle)
{
	.phase = PHASE_IDLE,
};

FIXTURE_VARIANT_ADD(owner, marking)
{
	.phase = PHASE_MARKING,
};

FIXTURE_VARIANT_ADD(owner, marking_dirty)
{
	.phase = PHASE_MARKING_DIRTY,
};

FIXTURE_VARIANT_ADD(owner, terminating)
{
	.phase = PHASE_TERMINATING,
};

FIXTURE_VARIANT_ADD(owner, finalizing)
{
	.phase = PHASE_FINALIZING,
};

FIXTURE_VARIANT_ADD(owner, sweeping)
{
	.phase = PHASE_SWEEPING,
};

FIXTURE_VARIANT_ADD(owner, stopped)
{
	.phase = PHASE_STOPPED,
};

/* For phase_run(): tells the test that the phase has come, and stays until it answers. */
static inline void wait_in_phase(void *socket)
{
	tell(*(int *)socket);
	REQUIRE(hear(*(int *)socket));
}

#endif /* SELFTESTS_PHASE_FIXTURE_H */
