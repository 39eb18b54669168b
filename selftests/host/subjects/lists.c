// SPDX-License-Identifier: GPL-2.0
/*
 * A correct program for the tools to watch. Its threads keep lists alive through local
 * variables alone, whose addresses are taken, while cycles run and garbage is reused.
 * With "overrun" it also reads past a block from malloc(), which a tool has to notice.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <gcheap.h>

#define THREADS 3
#define LENGTH 500
#define ROUNDS 6
#define GARBAGE 20000

/* The padding is copied from the stack, and so is never set. */
struct cell {
	struct cell *next;
	char small;
	long value;
};

static atomic_int finalized;
static atomic_bool stop;
static char **owner;

static __attribute__((__noinline__)) void build(struct cell **list)
{
	for (long i = 0; i < LENGTH; i++) {
		struct cell model;

		model.next = *list;
		model.small = 1;
		model.value = i;
		*list = memcpy(gcheap_alloc(sizeof(model)), &model, sizeof(model));
	}
}

static __attribute__((__noinline__)) void check(struct cell **list)
{
	long expected = LENGTH;

	for (const struct cell *cell = *list; cell && cell->value == expected - 1;
	     cell = cell->next)
		expected--;
	if (expected) {
		puts("lost an object");
		exit(1);
	}
}

static void count(void *object, void *argument)
{
	finalized++;
}

static void *churn(void *unused)
{
	struct cell *list = NULL;

	build(&list);
	for (int round = 0; round < ROUNDS; round++) {
		for (int i = 0; i < GARBAGE; i++)
			memset(gcheap_alloc(sizeof(*list)), 0xff, sizeof(*list));
		gcheap_set_finalizer(gcheap_alloc(64), count, NULL, 0);
		if (gcheap_collect())
			exit(2);
		check(&list);
	}
	return NULL;
}

/* It makes no request, so only a signal can stop it. */
static void *spin(void *unused)
{
	bool yield = getenv("YIELD");
	struct cell *list = NULL;

	build(&list);
	while (!stop) {
		check(&list);
		if (yield)
			sched_yield();
	}
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[THREADS];

	if (gcheap_init(GCHEAP_FINALIZE_ON_DEMAND))
		return 3;
	/* Only an object points to this block, which is no leak. */
	owner = gcheap_alloc(sizeof(*owner));
	*owner = calloc(1, 8);

	for (int i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, i ? churn : spin, NULL);
	churn(NULL);
	for (int i = THREADS; i--;) {
		stop = !i;
		pthread_join(threads[i], NULL);
	}
	gcheap_run_finalizers();
	if (argc > 1)
		printf("%d\n", (*owner)[6 + argc]);
	printf("%s, %s\n", gcheap_get_engine(NULL) == GCHEAP_ENGINE_PROCESS ? "process" : "kernel",
	       finalized >= ROUNDS ? "collected" : "kept garbage");
	return 0;
}
