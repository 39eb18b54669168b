/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel names that kmod/base.h promises, for a program of one source file.
 *
 * What would be fatal in the kernel aborts here: a quotient that overflows,
 * sleeping under a spinlock. Allocations are counted and can be made to fail.
 */
#ifndef GCH_SHIM_H
#define GCH_SHIM_H

#include <assert.h>
#include <errno.h>
#include <linux/types.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s64 s64;

#define U64_MAX (~0ULL)
#define NSEC_PER_MSEC 1000000L
#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)

#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define noinline __attribute__((__noinline__))
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define prefetch(address) __builtin_prefetch(address)

#define READ_ONCE(x) (*(const volatile typeof(x) *)&(x))
#define WRITE_ONCE(x, value) (*(volatile typeof(x) *)&(x) = (value))
/* A marker for KCSAN, which has no effect on the code. */
#define data_race(x) (x)
/* Stronger than the kernel promises: earlier loads are ordered too. */
#define smp_wmb() __atomic_thread_fence(__ATOMIC_RELEASE)
/* Readers use READ_ONCE() and an address dependency, as in the kernel. */
#define smp_store_release(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)
#define array_index_nospec(index, size) ((index) < (size) ? (index) : 0)

struct list_head {
	struct list_head *next;
	struct list_head *prev;
};

/* Arithmetic. As in Linux 6.1, min() and max() refuse operands of two types. */

#define shim_pick(a, op, b)                                                                   \
	({                                                                                    \
		__auto_type left__ = (a);                                                     \
		__auto_type right__ = (b);                                                    \
		static_assert(__builtin_types_compatible_p(typeof(left__), typeof(right__))); \
		left__ op right__ ? left__ : right__;                                         \
	})
#define min(a, b) shim_pick(a, <, b)
#define max(a, b) shim_pick(a, >, b)
#define min3(a, b, c) min(min(a, b), c)
#define max3(a, b, c) max(max(a, b), c)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp(value, low, high) min(max(value, low), high)

#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
/* These two work for powers of two only, in the type of their first operand. */
#define round_down(x, unit) ((x) & ~(typeof(x))((unit)-1))
#define round_up(x, unit) round_down((typeof(x))((x) + (unit)-1), unit)
#define ilog2(x) (63 - __builtin_clzl(x))

static inline u64 mul_u64_u64_div_u64(u64 a, u64 b, u64 divisor)
{
	unsigned __int128 product = (unsigned __int128)a * b;

	/* The division would trap on x86. */
	if (!divisor || product / divisor > U64_MAX)
		abort();
	return product / divisor;
}

/* Bitmaps */

#define BITS_PER_LONG 64
#define BIT(n) (1UL << (n))
#define BITS_TO_LONGS(bits) DIV_ROUND_UP(bits, BITS_PER_LONG)
#define BITMAP_LAST_WORD_MASK(bits) \
	(~0UL >> (BITS_PER_LONG - (bits) % BITS_PER_LONG) % BITS_PER_LONG)
#define DECLARE_BITMAP(name, bits) unsigned long name[BITS_TO_LONGS(bits)]

#define hweight_long(word) ((unsigned long)__builtin_popcountl(word))
#define __ffs(word) ((unsigned long)__builtin_ctzl(word))
#define __fls(word) ((unsigned long)ilog2(word))

static inline bool test_bit(unsigned long bit, const unsigned long *map)
{
	return map[bit / BITS_PER_LONG] & BIT(bit % BITS_PER_LONG);
}

/* The first bit from @bit on that has @value, or @size. */
static inline unsigned long shim_find(const unsigned long *map, unsigned long size,
				      unsigned long bit, bool value)
{
	for (; bit < size; bit = round_up(bit + 1, BITS_PER_LONG)) {
		unsigned long word = map[bit / BITS_PER_LONG];

		word = (value ? word : ~word) >> bit % BITS_PER_LONG;
		if (word)
			return min(bit + __ffs(word), size);
	}
	return size;
}

/* Both cursors are overwritten, even by the test that ends the loop. */
#define shim_ranges(start, end, map, size, from, value)                            \
	for ((start) = (from); (start) = shim_find(map, size, start, value),       \
	    (end) = shim_find(map, size, (start) + 1, !(value)), (start) < (size); \
	     (start) = (end) + 1)
#define for_each_set_bitrange(start, end, map, size) shim_ranges(start, end, map, size, 0, true)
#define for_each_clear_bitrange(start, end, map, size) shim_ranges(start, end, map, size, 0, false)
#define for_each_clear_bitrange_from(start, end, map, size) \
	shim_ranges(start, end, map, size, start, false)

static inline void shim_assign(unsigned long *map, unsigned int bit, unsigned int count, bool value)
{
	unsigned int part;

	for (; count; bit += part, count -= part) {
		unsigned long *word = &map[bit / BITS_PER_LONG], mask;

		part = min(count, BITS_PER_LONG - bit % BITS_PER_LONG);
		mask = BITMAP_LAST_WORD_MASK(part) << bit % BITS_PER_LONG;
		*word = value ? *word | mask : *word & ~mask;
	}
}

#define bitmap_set(map, bit, count) shim_assign(map, bit, count, true)
#define bitmap_clear(map, bit, count) shim_assign(map, bit, count, false)

static inline bool bitmap_empty(const unsigned long *map, unsigned int size)
{
	return shim_find(map, size, 0, true) == size;
}

/* Failure is a result beyond @size. */
static inline unsigned long bitmap_find_next_zero_area(unsigned long *map, unsigned long size,
						       unsigned long bit, unsigned int count,
						       unsigned long align_mask)
{
	for (;; bit++) {
		bit = (shim_find(map, size, bit, false) + align_mask) & ~align_mask;
		if (bit + count > size)
			return bit + count;
		if (shim_find(map, bit + count, bit, true) == bit + count)
			return bit;
	}
}

/* Locks */

typedef pthread_spinlock_t spinlock_t;

static __thread unsigned int shim_locks_held;

static inline void spin_lock_init(spinlock_t *lock)
{
	pthread_spin_init(lock, PTHREAD_PROCESS_PRIVATE);
}

static inline void spin_lock(spinlock_t *lock)
{
	pthread_spin_lock(lock);
	shim_locks_held++;
}

static inline void spin_unlock(spinlock_t *lock)
{
	assert(shim_locks_held);
	shim_locks_held--;
	pthread_spin_unlock(lock);
}

static inline void cond_resched(void)
{
	assert(!shim_locks_held);
}

/* Memory */

#define SHIM_MAY_SLEEP 1
#define GFP_KERNEL_ACCOUNT SHIM_MAY_SLEEP
#define GFP_NOWAIT 0
#define __GFP_ACCOUNT 0
#define __GFP_NOWARN 0
#define __GFP_RETRY_MAYFAIL 0

/* Blocks not yet freed. The harness exits in a way that skips ASan's leak check. */
static atomic_long shim_blocks;
static atomic_ulong shim_attempts;
static unsigned long shim_fail_period;

/* From now on, fail every @period-th allocation; 0 for none. */
static inline void shim_fail_every(unsigned long period)
{
	shim_attempts = 0;
	shim_fail_period = period;
}

static inline void *shim_alloc(size_t bytes, unsigned int flags, int fill)
{
	void *block;

	if (flags & SHIM_MAY_SLEEP)
		cond_resched();
	if (shim_fail_period && !(++shim_attempts % shim_fail_period))
		return NULL;
	block = malloc(bytes);
	assert(block);
	shim_blocks++;
	return memset(block, fill, bytes);
}

static inline void kfree(void *block)
{
	if (block)
		shim_blocks--;
	free(block);
}

static inline void kvfree(void *block)
{
	cond_resched();
	kfree(block);
}

#define kmalloc(bytes, flags) shim_alloc(bytes, flags, 0x5a)
#define kzalloc(bytes, flags) shim_alloc(bytes, flags, 0)
#define kvcalloc(count, bytes, flags) kzalloc((count) * (bytes), flags)

#endif /* GCH_SHIM_H */
