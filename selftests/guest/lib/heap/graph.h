/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Threads that rewire a graph at random, and check it against a model.
 */
#ifndef SELFTESTS_GRAPH_H
#define SELFTESTS_GRAPH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define GRAPH_MAX_THREADS 16

struct graph_options {
	uint64_t seed;
	unsigned int threads;
	/* Stop after this many cycles and all the forks, or at the first loss. */
	unsigned int cycles;
	/* Links between each thread's roots and its vault; more keep marking busy longer. */
	size_t chain;
	/* Store through the write barrier, instead of with plain C. */
	bool barrier;
	/* The first thread forks this often. Each child carries its graph on for a few cycles. */
	unsigned int forks;
};

struct graph_result {
	uint64_t steps;
	uint64_t steps_while_marking;
	/* Threads that found a live object damaged, and what the first one saw. */
	unsigned int losses;
	char first_loss[128];
};

/* GCHEAP_TEST_SEED if it is set, else a random seed. Prints it. */
uint64_t graph_seed(void);

/*
 * The heap must be set up to collect as it grows, and should poison what it
 * frees. Nothing that the run allocated is reachable afterwards.
 */
struct graph_result graph_run(const struct graph_options *options);

#endif /* SELFTESTS_GRAPH_H */
