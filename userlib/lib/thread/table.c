// SPDX-License-Identifier: MIT
/*
 * The life of the table in which a thread keeps what it knows about its runs.
 *
 * A child that ran no handler for fork() may find malloc() locked, so tables and maps have
 * memory of their own. Every child finds it zeroed, and so cannot move an inherited run on.
 */
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "thread.h"

#define CHUNK_BYTES 65536

struct spare {
	struct spare *next;
};

__thread __static_tls struct gcl_run_table *gcl_thread_table;

/* Under GCL_LOCK_RUNS. */
static TAILQ_HEAD(, gcl_run_table) tables = TAILQ_HEAD_INITIALIZER(tables);
static unsigned int era = 1;
static struct stock {
	struct spare *tables;
	struct spare *maps;
	char *fresh;
	size_t room;
} stock;

static bool add_chunk(void)
{
	char *chunk = gcl_scratch_map(CHUNK_BYTES);
	int saved_errno = errno;

	if (!chunk)
		return false;
	madvise(chunk, CHUNK_BYTES, MADV_WIPEONFORK);
	errno = saved_errno;
	stock.fresh = chunk;
	stock.room = CHUNK_BYTES;
	return true;
}

/* Returns zeroed memory, or NULL. All of @spares have this @size. */
static void *take(struct spare **spares, size_t size)
{
	void *memory = NULL;

	gcl_lock(GCL_LOCK_RUNS);
	if (*spares) {
		memory = *spares;
		*spares = (*spares)->next;
	} else if (stock.room >= size || add_chunk()) {
		memory = stock.fresh;
		stock.fresh += size;
		stock.room -= size;
	}
	gcl_unlock(GCL_LOCK_RUNS);
	return memory ? memset(memory, 0, size) : NULL;
}

static void put(struct spare **spares, void *memory)
{
	struct spare *spare = memory;

	if (!spare)
		return;
	spare->next = *spares;
	*spares = spare;
}

static void free_table(struct gcl_run_table *table)
{
	gcl_lock(GCL_LOCK_RUNS);
	for (unsigned int index = 0; index < GCHEAP_CACHE_RUNS; index++)
		put(&stock.maps, table->maps[index]);
	put(&stock.tables, table);
	gcl_unlock(GCL_LOCK_RUNS);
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
	table = take(&stock.tables, sizeof(*table));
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
	gcl_thread_table->maps[index] = take(&stock.maps, sizeof(struct gcl_run_map));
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
 * In a child, where the lists lead into zeroed memory. The cloner may still use its table,
 * which no longer says whose it is.
 */
void gcl_table_disown_all(void)
{
	TAILQ_INIT(&tables);
	stock = (struct stock){};
	era++;
}
