// SPDX-License-Identifier: GPL-2.0
/*
 * The module's scan and sweep loops, built for the host. Emulation hides cache
 * misses and inflates branches, so a change to these loops is judged here too.
 */
#include <stdio.h>
#include <time.h>

#include "fake_heap.h"

#define DEPTH 21
#define NODES ((2UL << DEPTH) - 1)
#define REPEATS 5

static const struct gch_layout conservative = { .kind = GCH_SCAN_CONSERVATIVE };

static double now_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
	return time.tv_sec * 1e9 + time.tv_nsec;
}

/* Link a binary tree, taking its nodes in the order of @next. */
static unsigned long link_tree(struct fake_heap *heap, const unsigned long **next, int depth)
{
	unsigned long node = *(*next)++;

	for (int side = 0; depth && side < 2; side++)
		*fake_word(heap, node, side) = link_tree(heap, next, depth - 1);
	return node;
}

static void shuffle(unsigned long *nodes)
{
	unsigned short seed[3] = { 1 };

	for (unsigned long i = NODES - 1; i; i--) {
		unsigned long j = nrand48(seed) % (i + 1), node = nodes[i];

		nodes[i] = nodes[j];
		nodes[j] = node;
	}
}

static void run(const char *name, bool scattered)
{
	struct fake_class class = { .size = 32, .layout = &conservative };
	unsigned long *nodes = malloc(NODES * sizeof(*nodes)), root;
	double mark_ns = 1e30, sweep_ns = 1e30, start;
	const unsigned long *next = nodes;
	struct fake_heap heap;

	fake_heap_init(&heap);
	for (unsigned long i = 0; i < NODES; i++)
		nodes[i] = fake_alloc(&heap, &class);
	if (scattered)
		shuffle(nodes);
	root = link_tree(&heap, &next, DEPTH);

	for (int i = 0; i < REPEATS; i++) {
		start = now_ns();
		if (fake_mark(&heap, &root, 1, FAKE_UNLIMITED, 1).marked != NODES * class.size)
			abort();
		mark_ns = min(mark_ns, now_ns() - start);

		start = now_ns();
		for (struct gch_span *span = NULL; (span = fake_next_span(&heap, span));)
			if (gch_span_sweep(span))
				abort();
		sweep_ns = min(sweep_ns, now_ns() - start);
	}
	printf("%-28s mark %5.1f ns, sweep %.2f ns an object\n", name, mark_ns / NODES,
	       sweep_ns / NODES);
	fake_heap_destroy(&heap);
	free(nodes);
}

int main(void)
{
	run("tree in allocation order", false);
	run("tree scattered at random", true);
	return 0;
}
