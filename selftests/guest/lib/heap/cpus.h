/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which CPUs a test and its collector run on, and for how long.
 */
#ifndef SELFTESTS_CPUS_H
#define SELFTESTS_CPUS_H

#include <stdbool.h>
#include <stdint.h>

/* Sets the caller's affinity to the first CPUs. False if there are too few. */
bool use_cpus(unsigned int count);
/* Runs a cycle, and waits until the heap's kernel threads share the caller's CPUs. */
void settle_kthreads(void);

/* CPU time of the whole process. */
uint64_t process_cpu_ns(void);

#endif /* SELFTESTS_CPUS_H */
