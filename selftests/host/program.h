/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A program's side of the interface, on the plain port: requests, allocation from its
 * cache, and the write barrier.
 */
#ifndef GCH_PROGRAM_H
#define GCH_PROGRAM_H

#include "plain.h"
#include "request.h"

#define PROGRAM_HEAP_SIZE (8 * GCHEAP_SIZE_UNIT)

/* What a run of the cache was last refilled with, and the stretches that are to come. */
struct program_run {
	struct gcheap_refill refill;
	unsigned long map[GCH_REFILL_WORDS];
};

/* @error is that of the last allocation. @loan is added to the index in each refill. */
struct program {
	struct gcheap_cache *cache;
	unsigned long cache_address;
	struct program_run runs[GCHEAP_CACHE_RUNS];
	int error;
	u32 loan;
	unsigned long refills;
};

static struct gch_host host;
static struct program program;

/* As through the device, the core works on a copy. */
static inline int request(unsigned int number, void *argument)
{
	union gch_request copy = {};
	int err;

	if (argument)
		memcpy(&copy, argument, _IOC_SIZE(number));
	err = gch_heap_request(&host.heap, number, &copy, (unsigned long)argument);
	if (argument)
		memcpy(argument, &copy, _IOC_SIZE(number));
	return err;
}

/* A request whose results are not wanted, with the fields of its structure. */
#define ASK(name, type, ...) request(GCHEAP_IOC_##name, &(struct gcheap_##type){ __VA_ARGS__ })

static inline int set(u32 key, s64 value)
{
	return ASK(SET, setting, .key = key, .value = value);
}

static inline int collect(void)
{
	return ASK(COLLECT, collect);
}

static inline struct gcheap_stats stats(void)
{
	struct gcheap_stats result = {};

	request(GCHEAP_IOC_STATS, &result);
	return result;
}

static inline struct gcheap_status *status(void)
{
	return plain_view(&host, PLAIN_BASE);
}

static inline bool exists(unsigned long address)
{
	return !ASK(QUERY, query, .address = address);
}

static inline int free_object(u64 address)
{
	return ASK(FREE, free, .objects = (unsigned long)&address, .count = 1);
}

/* A new layout of up to 64 words, or an error. */
static inline int add_layout(u64 map, u32 words, u32 flags)
{
	struct gcheap_layout_add add = { (unsigned long)&map, words, flags };

	return request(GCHEAP_IOC_LAYOUT_ADD, &add) ?: add.layout;
}

static inline int program_start(bool record_writes)
{
	struct gcheap_cache_create create = {};
	int err = plain_open(&host, PROGRAM_HEAP_SIZE, record_writes);

	if (err)
		return err;
	err = request(GCHEAP_IOC_CACHE_CREATE, &create);
	if (err) {
		plain_close(&host);
		return err;
	}
	memset(&program, 0, sizeof(program));
	program.cache_address = create.address;
	program.cache = plain_view(&host, create.address);
	return 0;
}

static inline unsigned int run_of(u32 size, u32 layout)
{
	for (unsigned int run = 0; run < GCHEAP_CACHE_RUNS; run++) {
		struct gcheap_refill *refill = &program.runs[run].refill;

		if (!refill->size)
			*refill = (struct gcheap_refill){ run | program.loan, layout, size };
		if (refill->size == size && refill->layout == layout)
			return run;
	}
	abort();
}

/* Move an empty run on to its next stretch, or else to another span. */
static inline int replenish(struct program_run *ours, struct gcheap_run *run)
{
	struct gcheap_refill *refill = &ours->refill;
	unsigned long bit = refill->count;

	if (refill->count && run->limit)
		bit = gch_bits_find(ours->map, refill->count,
				    (run->limit - refill->base) / refill->size, true);
	if (bit == refill->count) {
		refill->map = (unsigned long)ours->map;
		program.refills++;
		return request(GCHEAP_IOC_REFILL, refill);
	}
	run->cursor = refill->base + bit * refill->size;
	run->limit = refill->base +
		     gch_bits_find(ours->map, refill->count, bit, false) * refill->size;
	return 0;
}

/* A new object, or 0. Nothing keeps it but what the caller does with it. */
static inline unsigned long allocate(unsigned long size, u32 layout)
{
	struct gcheap_alloc large = { .size = size, .layout = layout };
	struct gcheap_run *run;
	unsigned int index;

	if (size > GCHEAP_SMALL_MAX) {
		program.error = request(GCHEAP_IOC_ALLOC, &large);
		return program.error ? 0 : large.address;
	}
	index = run_of(size, layout);
	run = &program.cache->runs[index];
	program.error = run->cursor < run->limit ? 0 : replenish(&program.runs[index], run);
	if (program.error)
		return 0;
	run->cursor += size;
	return run->cursor - size;
}

static inline unsigned long load(unsigned long object, unsigned long word)
{
	return plain_load(&host, object + word * sizeof(long));
}

static inline void log_store(unsigned long old, unsigned long new)
{
	struct gcheap_cache *cache = program.cache;
	struct gcheap_log_entry *log =
		plain_view(&host, program.cache_address + offsetof(struct gcheap_cache, log));

	if (!old && new - cache->marked_start < cache->marked_size)
		return;
	if (cache->log_head == cache->log_limit)
		ASK(FLUSH, flush, .extra = { old, new });
	else
		log[cache->log_head++ % GCHEAP_LOG_ENTRIES] = (struct gcheap_log_entry){ old, new };
}

/* Write a word of an object or of a registered root, through the barrier. */
static inline void store(unsigned long object, unsigned long word, unsigned long value)
{
	assert(plain_may_run(&host));
	if (status()->barrier)
		log_store(load(object, word), value);
	plain_store(&host, object + word * sizeof(long), value);
}

/* How many objects the program has, dead or alive. */
static inline unsigned long count_objects(void)
{
	struct gcheap_query objects[100];
	struct gcheap_walk walk = { .objects = (unsigned long)objects,
				    .capacity = ARRAY_SIZE(objects),
				    .layout = GCHEAP_LAYOUT_ANY };
	unsigned long count = 0;

	do {
		if (request(GCHEAP_IOC_WALK, &walk))
			abort();
		count += walk.nr_objects;
	} while (walk.nr_objects);
	return count;
}

#endif /* GCH_PROGRAM_H */
