// SPDX-License-Identifier: GPL-2.0
/*
 * Where no cgroup would be charged for a heap, the module starts none.
 *
 * guest: KERNEL=6.1 APPEND=cgroup.memory=nokmem
 */
#include "harness.h"

#define CAUSE "cgroup.memory=nokmem"

TEST(auto_takes_the_process_engine)
{
	const char *reason;

	ASSERT_EQ(0, setenv("GCHEAP_ENGINE", "auto", 1));
	ASSERT_EQ(GCHEAP_ENGINE_PROCESS, gcheap_get_engine(&reason));
	EXPECT_NE(NULL, strstr(reason, CAUSE));
	EXPECT_NE(NULL, gcheap_alloc(MIB));
}

TEST(kernel_names_the_cause)
{
	int messages = memfd_create("messages", 0), saved = dup(STDERR_FILENO), error;
	char text[256] = {};

	ASSERT_EQ(0, setenv("GCHEAP_ENGINE", "kernel", 1));
	ASSERT_EQ(STDERR_FILENO, dup2(messages, STDERR_FILENO));
	error = gcheap_init(0) ? errno : 0;
	dup2(saved, STDERR_FILENO);

	EXPECT_EQ(EOPNOTSUPP, error);
	ASSERT_GT(pread(messages, text, sizeof(text) - 1, 0), 0);
	EXPECT_NE(NULL, strstr(text, CAUSE));
}

TEST_HARNESS_MAIN
