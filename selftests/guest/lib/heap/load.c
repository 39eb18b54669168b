// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "load.h"

/* Less than the least room between two cycles. */
#define CHURN_STEP (64 * KIB)

static size_t **held;
static size_t held_count;

void set_setting(unsigned int key, int64_t value)
{
	REQUIRE(!gcheap_set(key, value));
}

int64_t get_setting(unsigned int key)
{
	int64_t value;

	REQUIRE(!gcheap_get(key, &value));
	return value;
}

struct gcheap_cycle cycle_record(uint64_t number)
{
	struct gcheap_cycle record = { .cycle = number, .flags = GCHEAP_WAIT };

	heap_request(GCHEAP_IOC_HISTORY, &record);
	REQUIRE(record.cycle == number);
	return record;
}

void fill_table(void **table, size_t bytes)
{
	void *target = gcheap_alloc(1);

	REQUIRE(target);
	for (size_t offset = 0; offset < bytes; offset += PAGE_BYTES)
		gcheap_store(&table[offset / sizeof(*table)], target);
}

void **new_table(size_t bytes)
{
	void **table = gcheap_alloc(bytes);

	REQUIRE(table);
	fill_table(table, bytes);
	return table;
}

static void *build_blocks(void *unused)
{
	gcheap_store(&held, new_blocks(held_count, BLOCK_BYTES));
	for (size_t i = 0; i < held_count; i++)
		*held[i] = i + 1;
	return NULL;
}

void hold_blocks(size_t bytes)
{
	held_count = bytes / BLOCK_BYTES;
	in_thread(build_blocks, NULL);
}

static void *drop_blocks(void *keep)
{
	while (held_count > *(size_t *)keep)
		gcheap_store(&held[--held_count], NULL);
	if (!held_count)
		gcheap_store(&held, NULL);
	return NULL;
}

void keep_blocks(size_t bytes)
{
	size_t keep = bytes / BLOCK_BYTES;

	in_thread(drop_blocks, &keep);
}

bool held_blocks_are_intact(void)
{
	for (size_t i = 0; i < held_count; i++) {
		if (*held[i] != i + 1)
			return false;
	}
	return true;
}

void churn_cycles(unsigned int count)
{
	uint64_t end = STATUS(cycles_marked) + count;

	while (STATUS(cycles_marked) < end)
		make_garbage(CHURN_STEP);
}

void hold_after_scanning(size_t bytes)
{
	uint64_t before = heap_stats().scanned_bytes;

	hold_marking();
	REQUIRE(WAIT_FOR(heap_stats().scanned_bytes >= before + bytes));
}

void mark_while_busy(void)
{
	uint64_t cycle = STATUS(cycles_started) + 1;

	scrub();
	REQUIRE(!gcheap_collect_start());
	while (STATUS(cycles_marked) < cycle)
		allow_pause();
}
