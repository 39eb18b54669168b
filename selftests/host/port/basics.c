// SPDX-License-Identifier: GPL-2.0
/*
 * The parts of the plain port that concern no heap: locks, time, the core's own memory,
 * tables, and the calling thread.
 */
#include <malloc.h>

#include "plain.h"

/* Waits take no real time, so one that can never end soon gets here. */
#define END_OF_TIME (3600 * GCH_SECOND)

struct plain_entry {
	unsigned long key;
	void *value;
	bool tagged;
};

__thread struct plain_thread plain_thread;
long plain_blocks;
unsigned long plain_failures;
long plain_task_holds;
void (*plain_on_relax)(void);

static u64 now_ns = GCH_SECOND;
static unsigned long attempts, fail_period, fail_first, fail_count;

void plain_lock_init(struct plain_lock *lock)
{
	*lock = (struct plain_lock){ PTHREAD_MUTEX_INITIALIZER, .ready = true };
}

void plain_lock(struct plain_lock *lock, int *held)
{
	assert(lock->ready && READ_ONCE(lock->owner) != &plain_thread);
	pthread_mutex_lock(&lock->mutex);
	WRITE_ONCE(lock->owner, &plain_thread);
	++*held;
}

void plain_unlock(struct plain_lock *lock, int *held)
{
	plain_assert_held(lock);
	--*held;
	WRITE_ONCE(lock->owner, NULL);
	pthread_mutex_unlock(&lock->mutex);
}

void gch_relax(void)
{
	plain_might_sleep();
	if (plain_on_relax && !plain_thread.mutexes)
		plain_on_relax();
}

u64 gch_port_now(void)
{
	return now_ns += GCH_US;
}

u64 gch_port_now_roughly(void)
{
	return now_ns - now_ns % (4 * GCH_MS);
}

void gch_port_sleep(u64 ns)
{
	plain_might_sleep();
	assert(ns < gch_sub_or_zero(END_OF_TIME, now_ns));
	now_ns += ns;
}

int plain_expire(u64 ns)
{
	gch_port_sleep(ns);
	return -ETIME;
}

void plain_fail_at(unsigned long nth, unsigned long count)
{
	attempts = 0;
	fail_period = 0;
	fail_first = nth;
	fail_count = count;
}

void plain_fail_every(unsigned long period)
{
	plain_fail_at(0, 0);
	fail_period = period;
}

static bool should_fail(void)
{
	unsigned long attempt = gch_counter_add(&attempts, 1);

	if (fail_period)
		return !(attempt % fail_period);
	return attempt >= fail_first && attempt - fail_first < fail_count;
}

void *gch_port_alloc(size_t bytes, enum gch_effort effort)
{
	void *block;

	if (effort != GCH_ALLOC_AT_ONCE)
		plain_might_sleep();
	if (should_fail()) {
		gch_counter_add(&plain_failures, 1);
		return NULL;
	}
	block = malloc(bytes);
	assert(block);
	gch_counter_add(&plain_blocks, 1);
	return memset(block, effort == GCH_ALLOC_AT_ONCE ? 0x5a : 0, bytes);
}

static void free_block(void *block)
{
	if (block)
		gch_counter_add(&plain_blocks, -1);
	free(block);
}

void gch_port_free(void *memory)
{
	plain_might_sleep();
	free_block(memory);
}

size_t gch_port_alloc_cost(size_t bytes)
{
	return round_up(bytes, 16);
}

void *gch_port_alloc_descriptor(size_t bytes)
{
	assert(bytes && bytes <= GCH_DESCRIPTOR_MAX && !(bytes % GCH_DESCRIPTOR_STEP));
	return gch_port_alloc(bytes, GCH_ALLOC_ZEROED);
}

void gch_port_free_descriptor(void *descriptor, size_t bytes)
{
	assert(round_down(malloc_usable_size(descriptor), GCH_DESCRIPTOR_STEP) == bytes);
	free_block(descriptor);
}

u64 gch_port_total_memory(void)
{
	return 4096 * GCH_MIB;
}

void gch_table_init(struct plain_table *table)
{
	*table = (struct plain_table){ .ready = true };
}

void gch_table_destroy(struct plain_table *table)
{
	free_block(table->entries);
	*table = (struct plain_table){};
}

bool gch_table_empty(const struct plain_table *table)
{
	return !table->count;
}

/* How many entries have a lower key. */
static size_t rank(const struct plain_table *table, unsigned long key)
{
	size_t low = 0, high = table->count;

	assert(table->ready);
	while (low < high) {
		size_t middle = (low + high) / 2;

		if (table->entries[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct plain_entry *find(const struct plain_table *table, unsigned long key)
{
	size_t index = rank(table, key);

	if (index == table->count || table->entries[index].key != key)
		return NULL;
	return &table->entries[index];
}

void *gch_table_get(struct plain_table *table, unsigned long key)
{
	struct plain_entry *entry = find(table, key);

	return entry ? entry->value : NULL;
}

/* Any new key may need memory, as in a tree. */
static struct plain_entry *insert(struct plain_table *table, unsigned long key)
{
	size_t index = rank(table, key);
	struct plain_entry *entry;

	if (should_fail()) {
		plain_failures++;
		return NULL;
	}
	if (table->count == table->capacity) {
		plain_blocks += !table->entries;
		table->capacity = 2 * table->capacity + 1;
		table->entries = reallocarray(table->entries, table->capacity, sizeof(*entry));
		assert(table->entries);
	}
	entry = &table->entries[index];
	memmove(entry + 1, entry, (table->count++ - index) * sizeof(*entry));
	*entry = (struct plain_entry){ .key = key };
	return entry;
}

int gch_table_set(struct plain_table *table, unsigned long key, void *value)
{
	struct plain_entry *entry = find(table, key) ?: insert(table, key);

	plain_might_sleep();
	assert(value && (unsigned long)value % 4 != 2);
	if (!entry)
		return -ENOMEM;
	entry->value = value;
	return 0;
}

void *gch_table_erase(struct plain_table *table, unsigned long key)
{
	struct plain_entry *entry = find(table, key);
	void *value;

	if (!entry)
		return NULL;
	value = entry->value;
	memmove(entry, entry + 1, (table->entries + --table->count - entry) * sizeof(*entry));
	return value;
}

void *gch_table_next(struct plain_table *table, unsigned long *key, unsigned long last, bool tagged)
{
	for (size_t i = rank(table, *key); i < table->count && table->entries[i].key <= last; i++) {
		if (!tagged || table->entries[i].tagged) {
			*key = table->entries[i].key;
			return table->entries[i].value;
		}
	}
	return NULL;
}

void gch_table_tag(struct plain_table *table, unsigned long key, bool tagged)
{
	struct plain_entry *entry = find(table, key);

	if (entry)
		entry->tagged = tagged;
}

bool gch_port_caller_dying(void)
{
	return false;
}

bool gch_port_cpu_is_ours(void)
{
	return true;
}

/* So that a marker comes to gch_relax() after each slice. */
bool gch_port_cpu_is_wanted(void)
{
	return true;
}

void gch_port_fence_all(void)
{
	plain_might_sleep();
}

struct gch_task *gch_port_self(void)
{
	return (struct gch_task *)&plain_task_holds;
}

struct gch_task *gch_port_task_hold(struct gch_task *task)
{
	assert(task == gch_port_self());
	plain_task_holds++;
	return task;
}

void gch_port_task_release(struct gch_task *task)
{
	assert(task == gch_port_self() && plain_task_holds);
	plain_task_holds--;
}

unsigned long gch_port_task_key(const struct gch_task *task)
{
	return (unsigned long)task;
}

bool gch_port_task_exited(const struct gch_task *task)
{
	return false;
}
