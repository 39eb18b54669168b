/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Threads that count their rounds, for the tests that suspend them.
 */
#ifndef SELFTESTS_LIBGC_WORKER_H
#define SELFTESTS_LIBGC_WORKER_H

#include "libgc.h"

/* Exported, but declared only for some configurations. */
void GC_suspend_thread(pthread_t thread);
void GC_resume_thread(pthread_t thread);
int GC_is_thread_suspended(pthread_t thread);

struct worker {
	pthread_t thread;
	atomic_ulong rounds;
	atomic_bool quit;
};

static inline bool advances(struct worker *worker)
{
	unsigned long before = worker->rounds;

	return WAIT_FOR(worker->rounds > before);
}

static inline void start(struct worker *worker, void *(*function)(void *))
{
	GC_INIT();
	REQUIRE(!GC_pthread_create(&worker->thread, NULL, function, worker) && advances(worker));
}

static inline void finish(struct worker *worker)
{
	worker->quit = true;
	REQUIRE(!GC_pthread_join(worker->thread, NULL));
}

#endif /* SELFTESTS_LIBGC_WORKER_H */
