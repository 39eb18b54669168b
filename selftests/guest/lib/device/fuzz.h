/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A process that misuses its heap at random. fuzz_test.c supervises it.
 *
 * Its threads share their state without locks: a stale or torn value is only
 * more bad input.
 */
#ifndef SELFTESTS_FUZZ_H
#define SELFTESTS_FUZZ_H

#include <errno.h>
#include <stdint.h>

#include "request.h"
#include "system.h"

#define FUZZ_REQUESTS NR_REQUESTS
/* Success, each errno, and whatever should never have left the kernel. */
#define FUZZ_RESULTS (EHWPOISON + 2)
#define FUZZ_OBJECTS 256
#define FUZZ_BRIEF_CHILDREN 6

#define FUZZ_READ_WRITE (PROT_READ | PROT_WRITE)
#define FUZZ_PICK(array) ((array)[fuzz_below(sizeof(array) / sizeof(*(array)))])

/* Fixed, and far from the rest, so that the process seldom wrecks its own stacks. */
#define FUZZ_HEAP 0x200000000000UL
#define FUZZ_SCRATCH 0x300000000000UL
#define FUZZ_SCRATCH_SIZE (64 * PAGE_BYTES)

/* Shared with the supervisor. */
struct fuzz_tally {
	atomic_ulong steps;
	atomic_ulong heaps;
	atomic_ulong growing_heaps;
	atomic_ulong splits;
	atomic_ulong cycles;
	atomic_ulong forks;
	atomic_ulong results[FUZZ_REQUESTS][FUZZ_RESULTS];
};

struct fuzz_process {
	struct fuzz_tally *tally;
	int fd;
	size_t size;
	uint64_t objects[FUZZ_OBJECTS];
	struct gcheap_range large[8];
	uint32_t *futexes[4];
	int brief_children;
	bool bystander; /* issues no request */
	uint32_t last_layout;
	uint64_t last_cycle;
	struct gcheap_root last_root;
	struct gcheap_link last_link;
};

extern struct fuzz_process fuzz;

/* Each thread has a sequence of its own. */
void fuzz_seed(uint64_t seed);
uint64_t fuzz_random(void);

static inline uint64_t fuzz_below(uint64_t limit)
{
	return fuzz_random() % limit;
}

static inline bool fuzz_one_in(uint64_t odds)
{
	return !fuzz_below(odds);
}

/* From 1 to 2^@bits, with every magnitude about as likely. */
static inline uint64_t fuzz_size(unsigned int bits)
{
	return 1 + fuzz_below(1UL << fuzz_below(bits + 1));
}

/* Something that was an object once, a word of the scratch area, or either of them or junk. */
uint64_t fuzz_object(void);
uint64_t fuzz_scratch(void);
uint64_t fuzz_value(void);

/* Accesses that survive a fault. A load then gives 0. */
uint64_t fuzz_load(uint64_t address);
void fuzz_store(uint64_t address, uint64_t value);

const char *fuzz_request_name(unsigned int nr);
/* Issues a request that is valid or nearly so, and returns what ioctl() does. */
int fuzz_request(unsigned int nr);
void fuzz_any_request(void);
/* The calling thread's cache as it last knew it, or NULL. */
struct gcheap_cache *fuzz_cache(void);

void fuzz_disturb_heap(void);
void fuzz_disturb_roots(void);
void fuzz_touch_heap(void);
void fuzz_have_kernel_touch(void);
void fuzz_use_futex(void);
void fuzz_brief_child(void);

_Noreturn void fuzz_run(struct fuzz_tally *tally, uint64_t seed);

#endif /* SELFTESTS_FUZZ_H */
