/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What every guest test includes. The harness runs each case in a process of
 * its own, and so with a heap of its own.
 */
#ifndef SELFTESTS_HARNESS_H
#define SELFTESTS_HARNESS_H

#include <kselftest_harness.h>

#include "objects.h"
#include "system.h"

/* Enough for an emulated KASAN kernel, and for a WAIT_FOR() to give up first. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT (2 * WAIT_SECONDS)

/* Expects a call that returns int to fail with this errno. */
#define EXPECT_ERRNO(error, call) EXPECT_EQ(error, (call) == -1 ? errno : 0)

#endif /* SELFTESTS_HARNESS_H */
