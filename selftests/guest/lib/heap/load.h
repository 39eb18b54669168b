/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Giving the collector work, and reading what it did.
 */
#ifndef SELFTESTS_LOAD_H
#define SELFTESTS_LOAD_H

#include "objects.h"
#include "system.h"

/* A pointer-free size of which a span holds only a few. */
#define BLOCK_BYTES (16 * KIB)

/* Unlike heap_set(), these go through libgcheap, which starts a heap if there is none. */
void set_setting(unsigned int key, int64_t value);
int64_t get_setting(unsigned int key);
/* Waits for a cycle to finish marking. It must be one of the latest. */
struct gcheap_cycle cycle_record(uint64_t number);

/* Puts a pointer in every page: much to scan, and quick to build. */
void fill_table(void **table, size_t bytes);
void **new_table(size_t bytes);

/* Holds this many bytes of blocks in static data, in place of any held before. */
void hold_blocks(size_t bytes);
/* Lets go of all but the first @bytes of them, leaving no stale pointer. */
void keep_blocks(size_t bytes);
bool held_blocks_are_intact(void);

/* Makes garbage until this many more cycles have finished marking. */
void churn_cycles(unsigned int count);

/* As hold_marking(), and then waits until the workers have scanned this much. */
void hold_after_scanning(size_t bytes);
/* Starts a cycle and spins until it has marked, so that this CPU is never spare. */
void mark_while_busy(void);

#endif /* SELFTESTS_LOAD_H */
