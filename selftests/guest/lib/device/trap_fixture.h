/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The fixture "trap", for tests that run with VARIANT=traps.
 */
#ifndef SELFTESTS_TRAP_FIXTURE_H
#define SELFTESTS_TRAP_FIXTURE_H

#include "../../../traps/trap_abi.h"
#include "cgroup.h"
#include "harness.h"
#include "raw.h"

#define ANY_TASK 0

static int trap_device;

static inline int trap_request(unsigned int number, void *argument)
{
	int result = ioctl(trap_device, number, argument);

	REQUIRE(result >= 0);
	return result;
}

static inline void set_trap(enum trap_point point, enum trap_action action, pid_t task)
{
	trap_request(TRAP_IOC_SET, &(struct trap){ point, action, .task = task });
}

static inline bool trap_sprung(void)
{
	return trap_request(TRAP_IOC_SPRUNG, NULL);
}

/* Lets a task that is held go on. */
static inline void clear_trap(void)
{
	set_trap(TRAP_NOWHERE, TRAP_HOLD, ANY_TASK);
}

/* A case may enter @group. */
FIXTURE(trap)
{
	struct cgroup group;
};

FIXTURE_SETUP(trap)
{
	if (geteuid())
		SKIP(return, "only root can set a trap");
	trap_device = raw_open();
	clear_trap();
}

FIXTURE_TEARDOWN_PARENT(trap)
{
	cgroup_remove(&self->group);
}

#endif /* SELFTESTS_TRAP_FIXTURE_H */
