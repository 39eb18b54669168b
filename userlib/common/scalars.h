/* SPDX-License-Identifier: MIT */
/*
 * The scalar types and macros that the core is written in, for a port in user space.
 */
#ifndef GCH_SCALARS_H
#define GCH_SCALARS_H

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s64 s64;

#define U8_MAX UINT8_MAX
#define U32_MAX UINT32_MAX
#define U64_MAX ULLONG_MAX
#define S32_MAX INT32_MAX
#define S64_MAX LLONG_MAX

#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define noinline __attribute__((__noinline__))
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* As in the kernel, what is reached through a pointer is read after it. TSan must be told. */
#ifdef __SANITIZE_THREAD__
void tsan_ignore_begin(const char *file, int line) __asm__("AnnotateIgnoreReadsBegin")
	__attribute__((__visibility__("default")));
void tsan_ignore_end(const char *file, int line) __asm__("AnnotateIgnoreReadsEnd")
	__attribute__((__visibility__("default")));

#define GCH_ORDER_POINTERS true
/* The reads are meant to race. */
#define data_race(x)                                   \
	({                                             \
		tsan_ignore_begin(__FILE__, __LINE__); \
		__auto_type racy = (x);                \
		tsan_ignore_end(__FILE__, __LINE__);   \
		racy;                                  \
	})
#else
#define GCH_ORDER_POINTERS false
#define data_race(x) (x) /* nobody is watching */
#endif

#define gch_is_pointer(x) (__builtin_classify_type(x) == __builtin_classify_type(""))
#define gch_order(x, order) (GCH_ORDER_POINTERS && gch_is_pointer(x) ? (order) : __ATOMIC_RELAXED)

#define READ_ONCE(x) __atomic_load_n(&(x), gch_order(x, __ATOMIC_ACQUIRE))
#define WRITE_ONCE(x, value) __atomic_store_n(&(x), value, gch_order(x, __ATOMIC_RELEASE))
/* Later accesses stay after it. */
#define smp_load_acquire(pointer) __atomic_load_n(pointer, __ATOMIC_ACQUIRE)
/* Earlier accesses stay before it. */
#define smp_store_release(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELEASE)
/* Earlier stores stay before later ones. */
#define smp_wmb() __atomic_thread_fence(__ATOMIC_RELEASE)
/* Within one process there is nothing to hide from speculation. */
#define array_index_nospec(index, size) ((void)(size), (index))

#define gch_pick_as(a, op, b, left, right)    \
	({                                    \
		__auto_type left = (a);       \
		__auto_type right = (b);      \
		left op right ? left : right; \
	})
#define gch_paste(name, number) name##number
#define gch_pick(a, op, b, n) gch_pick_as(a, op, b, gch_paste(left, n), gch_paste(right, n))
#define min(a, b) gch_pick(a, <, b, __COUNTER__)
#define max(a, b) gch_pick(a, >, b, __COUNTER__)
#define min3(a, b, c) min(min(a, b), c)
#define max3(a, b, c) max(max(a, b), c)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp(value, low, high) min(max(value, low), high)
#define clamp_t(type, value, low, high) min_t(type, max_t(type, value, low), high)

#define BIT(n) (1UL << (n))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
/* These two work for powers of two only, in the type of their first operand. */
#define round_down(x, unit) ((x) & ~(typeof(x))((unit)-1))
#define round_up(x, unit) round_down((typeof(x))((x) + (unit)-1), unit)

#define gch_count_ones(word) ((unsigned long)__builtin_popcountl(word))
#define gch_load_word(address) READ_ONCE(*(address))
/* Later accesses stay after it. */
#define gch_load_acquire(address) smp_load_acquire(address)
#define gch_clear_page(data) memset(data, 0, PAGE_SIZE)

#define gch_counter_t long
#define gch_counter_read(counter) READ_ONCE(*(counter))
#define gch_counter_add(counter, change) __atomic_add_fetch(counter, change, __ATOMIC_SEQ_CST)

/* The quotient must fit. */
static inline u64 gch_mul_div(u64 a, u64 b, u64 divisor)
{
	return (__uint128_t)a * b / divisor;
}

#endif /* GCH_SCALARS_H */
