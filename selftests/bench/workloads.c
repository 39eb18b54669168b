// SPDX-License-Identifier: GPL-2.0
/*
 * The synthetic workloads; workloads.go does the same work. Each checks its own
 * result, and prints that, then its 99.9th percentile and worst stalls and the
 * collector's pause, in nanoseconds. A stall is the time from the end of one small
 * step to the end of the next.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "memory.h"

/* A step is a tree of this depth, or this many operations. */
#define STEP_DEPTH 6
#define STEP_OPERATIONS 64
/* Stalls are counted in 16 buckets to each power of two. */
#define BUCKETS (64 * 16)
#define MARKING_CYCLES 4

struct stalls {
	uint64_t last;
	uint64_t worst;
	uint64_t counts[BUCKETS];
};

static struct stalls stalls[2];
static uint64_t pause_ns;

static uint64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

/* Setting up is not part of the stalls. */
static void start_steps(struct stalls *own)
{
	memset(own, 0, sizeof(*own));
	own->last = now();
}

static void step(struct stalls *own)
{
	uint64_t end = now(), ns = (end - own->last) | 16;
	int power = 63 - __builtin_clzll(ns);

	own->last = end;
	own->counts[power * 16 + (ns >> (power - 4) & 15)]++;
	if (ns > own->worst)
		own->worst = ns;
}

static void step_sometimes(uint64_t operation)
{
	if (!(operation % STEP_OPERATIONS))
		step(stalls);
}

static uint64_t percentile_999(void)
{
	uint64_t total = 0, above = 0;
	int i;

	for (i = 0; i < BUCKETS; i++)
		total += stalls[0].counts[i] + stalls[1].counts[i];
	for (i = BUCKETS - 1; i > 0; i--) {
		above += stalls[0].counts[i] + stalls[1].counts[i];
		if (above > total / 1000)
			break;
	}
	return (16ULL + i % 16) << (i / 16) >> 4;
}

static void check(bool condition)
{
	if (condition)
		return;
	fputs("wrong result\n", stderr);
	exit(1);
}

static uint64_t next_random(uint64_t *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return *state >> 33;
}

struct node {
	struct node *left;
	struct node *right;
	long depth;
};

static struct node *build(struct stalls *own, long depth)
{
	struct node *node = new_object(sizeof(*node));

	node->depth = depth;
	if (depth) {
		store(&node->left, build(own, depth - 1));
		store(&node->right, build(own, depth - 1));
	}
	if (depth == STEP_DEPTH)
		step(own);
	return node;
}

/* Counts a tree that is about to be dropped. */
static uint64_t consume(struct stalls *own, struct node *node)
{
	uint64_t count = 1;

	if (node->depth)
		count += consume(own, node->left) + consume(own, node->right);
	if (node->depth == STEP_DEPTH)
		step(own);
	release(node);
	return count;
}

static uint64_t nodes_in(long depth)
{
	return (2ULL << depth) - 1;
}

static uint64_t build_and_drop(struct stalls *own, long depth, long times)
{
	uint64_t count = 0;

	for (long i = 0; i < times; i++)
		count += consume(own, build(own, depth));
	check(count == times * nodes_in(depth));
	return count;
}

struct share {
	struct stalls *own;
	long threads;
	uint64_t count;
};

/* Two million nodes at each of four depths, between all threads. */
static void *short_lived_trees(void *argument)
{
	struct share *share = argument;

	start_steps(share->own);
	for (long depth = 6; depth <= 15; depth += 3)
		share->count += build_and_drop(share->own, depth,
					       (1L << (20 - depth)) / share->threads);
	return NULL;
}

static uint64_t trees(long threads)
{
	struct share shares[2] = { { &stalls[0], threads, 0 }, { &stalls[1], threads, 0 } };
	struct node *kept = build(stalls, 17);
	pthread_t other;

	if (threads > 1)
		check(!pthread_create(&other, NULL, short_lived_trees, &shares[1]));
	short_lived_trees(&shares[0]);
	if (threads > 1)
		pthread_join(other, NULL);
	/* The wait for the other thread is no stall. */
	stalls[0].last = now();
	check(consume(stalls, kept) == nodes_in(17));
	return shares[0].count + shares[1].count;
}

/* Replace one small subtree, chosen at random, of a tree of some depth. */
static uint64_t replace_subtree(struct node *node, uint64_t *random)
{
	uint64_t path = next_random(random);
	struct node *old;

	for (; node->depth > STEP_DEPTH + 1; path >>= 1)
		node = path & 1 ? node->left : node->right;
	old = node->left;
	store(&node->left, build(stalls, STEP_DEPTH));
	return consume(stalls, old);
}

/* Beside a tree of some depth: 7 in 8 small trees die at once, the rest replace. */
static uint64_t churn_beside(long depth, long rounds)
{
	struct node *kept = build(stalls, depth);
	uint64_t random = 1, count = 0;

	start_steps(stalls);
	for (long i = 0; i < rounds; i++)
		count += build_and_drop(stalls, STEP_DEPTH, 7) + replace_subtree(kept, &random);
	check(consume(stalls, kept) == nodes_in(depth));
	return count;
}

static uint64_t churn(long depth)
{
	return churn_beside(depth, depth > 20 ? 12000 : 6000);
}

static void *sleep_for_ever(void *unused)
{
	for (;;)
		sleep(1000);
	return unused;
}

static uint64_t sleepers(long count)
{
	pthread_t thread;

	while (count--)
		check(!pthread_create(&thread, NULL, sleep_for_ever, NULL));
	return churn_beside(12, 3000);
}

static uint64_t ring(long length)
{
	unsigned char **messages = new_object(length * sizeof(*messages));
	uint64_t sum = 0;

	start_steps(stalls);
	for (long i = 0; i < 4 * length; i++) {
		unsigned char *message = new_bytes(1024), *old = messages[i % length];

		memcpy(message, &i, sizeof(i));
		message[1023] = i;
		if (old) {
			check(old[1023] == (unsigned char)(i - length) && old[0] == old[1023]);
			sum += old[1023];
			release(old);
		}
		store(&messages[i % length], message);
		step_sometimes(i);
	}
	return sum;
}

struct entry {
	struct entry *next;
	char *key;
	char *value;
	size_t size;
};

static char *new_value(size_t size, char fill)
{
	char *value = new_bytes(size);

	value[0] = fill;
	value[size - 1] = fill;
	return value;
}

/* Write a number's hexadecimal digits after "key", lowest first. */
static size_t make_key(char *key, uint64_t number)
{
	size_t length = 3;

	memcpy(key, "key", length);
	for (; number; number /= 16)
		key[length++] = 'a' + number % 16;
	key[length++] = 0;
	return length;
}

static uint64_t hashmap(long keys)
{
	static const size_t sizes[] = { 8, 20, 24, 40, 56, 100, 200, 700 };
	struct entry **buckets = new_object(keys * sizeof(*buckets)), **bucket, *entry;
	uint64_t random = 1, sum = 0;

	start_steps(stalls);
	for (long i = 0; i < 10 * keys; i++) {
		uint64_t number = next_random(&random) % keys;
		char text[20];
		size_t length = make_key(text, number);
		char *key = memcpy(new_bytes(length), text, length);

		bucket = &buckets[number * number % keys];
		for (entry = *bucket; entry && strcmp(entry->key, key); entry = entry->next)
			;
		if (entry) {
			check(entry->value[0] == key[3] && entry->value[entry->size - 1] == key[3]);
			sum += entry->size;
			release(entry->value);
		} else {
			entry = new_object(sizeof(*entry));
			store(&entry->key, key);
			store(&entry->next, *bucket);
			store(bucket, entry);
		}
		entry->size = sizes[next_random(&random) % 8];
		store(&entry->value, new_value(entry->size, key[3]));
		if (entry->key != key)
			release(key);
		step_sometimes(i);
	}
	return sum;
}

struct item {
	struct item *next;
	long number;
};

/* Fill a queue, then pass half as many items again through it. */
static uint64_t queue(long length)
{
	struct item *head = new_object(sizeof(*head)), *tail = head, *item;
	uint64_t sum = 0;

	start_steps(stalls);
	for (long i = 1; i < length + length / 2; i++) {
		item = new_object(sizeof(*item));
		item->number = i;
		store(&tail->next, item);
		tail = item;
		if (i >= length) {
			item = head;
			head = item->next;
			check(item->number == i - length);
			sum += item->number;
			release(item);
		}
		step_sometimes(i);
	}
	return sum;
}

/* Runs of 32 slots share an object, and the array is swept with new ones. */
static uint64_t array(long length)
{
	long **slots = new_object(length * sizeof(*slots)), *object = NULL;
	uint64_t sum = 0;

	for (long i = 0; i < length; i++) {
		if (!(i % 32)) {
			object = new_bytes(120);
			*object = i;
		}
		store(&slots[i], object);
	}
	start_steps(stalls);
	for (long i = 0; i < length / 8; i++) {
		long at = i * 32 % length + 1, *old = slots[at];

		check(*old == at - 1);
		sum += *old;
		object = new_bytes(120);
		*object = *old;
		store(&slots[at], object);
		if (old != slots[at - 1])
			release(old);
		step_sometimes(i);
	}
	return sum;
}

static uint64_t startup(long size)
{
	return new_object(size) != NULL;
}

#ifdef BENCH_GCHEAP
/* The median of some cycles' mean pauses, while the program churns beside a heap. */
static uint64_t pauses(long mebibytes)
{
	struct node **forest = new_object(mebibytes * sizeof(*forest));
	struct gcheap_stats before, after;
	uint64_t samples[7], swap;

	/* A tree of depth 14 is 1 MiB. No cycle runs until all are there. */
	gcheap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	for (long i = 0; i < mebibytes; i++)
		store(&forest[i], build(stalls, 14));
	start_steps(stalls);
	for (int i = 0; i < 7; i++) {
		gcheap_get_stats(&before, sizeof(before));
		gcheap_collect_start();
		do {
			build_and_drop(stalls, STEP_DEPTH, 8);
			gcheap_get_stats(&after, sizeof(after));
		} while (after.cycles == before.cycles);
		samples[i] = (after.pause_total_ns - before.pause_total_ns) /
			     (after.pauses - before.pauses);
		for (int j = i; j && samples[j] < samples[j - 1]; j--) {
			swap = samples[j];
			samples[j] = samples[j - 1];
			samples[j - 1] = swap;
		}
	}
	pause_ns = samples[3];
	check(consume(stalls, forest[mebibytes - 1]) == nodes_in(14));
	return mebibytes;
}

/*
 * Prints the thousandths of the CPUs that dedicated and fractional workers take while
 * marking. With several CPUs the cycles are periodic, which keeps idle workers out.
 */
static uint64_t cpu_share(long depth)
{
	struct gcheap_stats before, after;
	uint64_t used, capacity;
	struct node *kept;

	gcheap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	kept = build(stalls, depth);
	gcheap_collect();
	gcheap_get_stats(&before, sizeof(before));
	gcheap_set(GCHEAP_SET_GCPERCENT, 10);
	if (before.cpus > 1)
		gcheap_set(GCHEAP_SET_PERIOD_MS, 10);
	do {
		if (before.cpus > 1)
			usleep(10000);
		else
			build_and_drop(stalls, STEP_DEPTH, 8);
		gcheap_get_stats(&after, sizeof(after));
	} while (after.cycles < before.cycles + MARKING_CYCLES);

	used = after.dedicated_ns + after.fractional_ns - before.dedicated_ns -
	       before.fractional_ns;
	capacity = (after.mark_wall_ns - before.mark_wall_ns) * after.cpus;
	printf("marking %lu\n", 1000 * used / capacity);
	check(consume(stalls, kept) == nodes_in(depth));
	/* Waiting for cycles is no stall. */
	start_steps(stalls);
	return depth;
}
#endif

static const struct {
	const char *name;
	uint64_t (*run)(long argument);
	long argument;
} workloads[] = {
	{ "trees", trees, 1 },	      { "trees-2", trees, 2 },	      { "churn", churn, 21 },
	{ "ring", ring, 200000 },     { "hashmap", hashmap, 100003 }, { "queue", queue, 10000000 },
	{ "array", array, 32 << 20 }, { "small", churn, 11 },	      { "sleepers", sleepers, 200 },
	{ "startup", startup, 24 },
#ifdef BENCH_GCHEAP
	{ "pause-64", pauses, 64 },   { "pause-640", pauses, 640 },   { "marking", cpu_share, 21 },
#endif
};

int main(int argc, char **argv)
{
	for (size_t i = 0; argc == 2 && i < sizeof(workloads) / sizeof(*workloads); i++) {
		unsigned long result, worst;

		if (strcmp(argv[1], workloads[i].name))
			continue;
		if (memory_init())
			return 1;
		result = workloads[i].run(workloads[i].argument);
		worst = stalls[0].worst > stalls[1].worst ? stalls[0].worst : stalls[1].worst;
		printf("%lu\nstalls %lu %lu %lu\n", result, percentile_999(), worst, pause_ns);
		return 0;
	}
	fprintf(stderr, "usage: %s WORKLOAD\n", argv[0]);
	return 2;
}
