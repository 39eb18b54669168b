/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Pages whose first access blocks, even the kernel's, until a test answers it.
 * Another process can do that, if it has the descriptor.
 */
#ifndef SELFTESTS_STALL_H
#define SELFTESTS_STALL_H

#include <stddef.h>

#define STALL_NEEDS_ROOT "only root's userfaultfd can hold up the kernel"

struct stall {
	char *pages;
	int faults;
};

struct stall stall_pages(size_t count);
/* Returns the page on which somebody has blocked. */
char *stall_await(const struct stall *stall);
/* Fills the page with @size bytes and then zeros, and lets them go on. */
void stall_answer(const struct stall *stall, char *page, const void *bytes, size_t size);

#endif /* SELFTESTS_STALL_H */
