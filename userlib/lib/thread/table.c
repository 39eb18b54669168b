// SPDX-License-Identifier: MIT
/*
 * The life of the table in which a thread keeps what it knows about its runs.
 */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "thread.h"

__thread __static_tls struct gcl_run_table *gcl_thread_table;

/* Under GCL_LOCK_RUNS. */
static TAILQ_HEAD(, gcl_run_table) tables = TAILQ_HEAD_INITIALIZER(tables);
static unsigned int era;

static void *alloc_unscanned(size_t size)
{
	int saved_errno = errno;
	void *memory = calloc(1, size);

	errno = saved_errno;
	return memory;
}

static void free_table(struct gcl_run_table *table)
{
	for (unsigned int index = 0; index < GCHEAP_CACHE_RUNS; index++)
		free(table->maps[index]);
	free(table);
}

/* Free the table that has gone unchecked for longest, if its thread has exited. */
static void reap_table(void)
{
	int saved_errno = errno;
	struct gcl_run_table *table;
	bool orphan = false;

	gcl_lock(GCL_LOCK_RUNS);
	table = TAILQ_FIRST(&tables);
	if (table) {
		orphan = tgkill(getpid(), table->owner, 0) && errno == ESRCH;
		TAILQ_REMOVE(&tables, table, node);
		if (!orphan)
			TAILQ_INSERT_TAIL(&tables, table, node);
	}
	gcl_unlock(GCL_LOCK_RUNS);
	if (orphan)
		free_table(table);
	errno = saved_errno;
}

/*
 * A thread leaves its table behind if it allocates in the last round of key
 * destructors, or exits without any. Two checks for each new table outpace that.
 */
void gcl_table_create(void)
{
	struct gcl_run_table *table;

	reap_table();
	reap_table();
	table = alloc_unscanned(sizeof(*table));
	if (!table)
		return;
	table->owner = gettid();
	gcl_lock(GCL_LOCK_RUNS);
	table->era = era;
	TAILQ_INSERT_TAIL(&tables, table, node);
	gcl_unlock(GCL_LOCK_RUNS);
	gcl_thread_table = table;
}

void gcl_table_add_map(unsigned int index)
{
	gcl_thread_table->maps[index] = alloc_unscanned(sizeof(struct gcl_run_map));
}

/* The thread's cache is going away. */
void gcl_table_forget(void)
{
	struct gcl_run_table *table = gcl_thread_table;

	if (!table)
		return;
	gcl_thread_table = NULL;
	gcl_lock(GCL_LOCK_RUNS);
	if (table->era == era)
		TAILQ_REMOVE(&tables, table, node);
	gcl_unlock(GCL_LOCK_RUNS);
	free_table(table);
}

/*
 * In a child whose parent did not take the lock. The list may be half changed, and the
 * thread that came along still uses its table, under an ID that now names nobody.
 */
void gcl_table_disown_all(void)
{
	TAILQ_INIT(&tables);
	era++;
}
