// SPDX-License-Identifier: MIT
/*
 * The write barrier, beyond the inline path.
 *
 * A cycle can start or end at any instruction here. Every store therefore
 * follows the order that &struct gcheap_cache lays down, a word at a time.
 */
#include <sched.h>

#include "thread.h"

/* Below this, a loop over the words is quicker than two atomic operations. */
#define PLAIN_COPY_MIN 256

#define BARRIER_EXPECTED (1UL << 63)

/*
 * A heap that has never had the barrier turned on can be copied with memmove().
 * This counts such copies in progress; once BARRIER_EXPECTED is set no more
 * begin, and the barrier is turned on only after the last has ended.
 */
static unsigned long plain_copies;

void *gcheap_compare_exchange(void **slot, void *expected, void *value)
{
	void *found = __atomic_load_n(slot, __ATOMIC_SEQ_CST);

	if (found != expected)
		return found;
	gcheap_shade(found, value);
	__atomic_compare_exchange_n(slot, &found, value, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
	gcheap_keep_alive(expected);
	return found;
}

/* A plain exchange would learn the old value only once it is too late to log it. */
void *gcheap_exchange(void **slot, void *value)
{
	void *old_value = __atomic_load_n(slot, __ATOMIC_ACQUIRE);

	do {
		gcheap_shade(old_value, value);
	} while (!__atomic_compare_exchange_n(slot, &old_value, value, false, __ATOMIC_SEQ_CST,
					      __ATOMIC_SEQ_CST));
	gcheap_keep_alive(old_value);
	return old_value;
}

/* Call this before turning the barrier on. */
void gcl_barrier_expect(void)
{
	gcl_child_check();
	__atomic_fetch_or(&plain_copies, BARRIER_EXPECTED, __ATOMIC_SEQ_CST);
	while (__atomic_load_n(&plain_copies, __ATOMIC_ACQUIRE) != BARRIER_EXPECTED)
		sched_yield();
}

void gcl_barrier_fork_child(void)
{
	plain_copies &= BARRIER_EXPECTED;
}

static bool try_plain_copy(char *to, const char *from, size_t size)
{
	unsigned long copies;

	gcl_child_check();
	copies = __atomic_load_n(&plain_copies, __ATOMIC_RELAXED);
	do {
		if (copies & BARRIER_EXPECTED)
			return false;
	} while (!__atomic_compare_exchange_n(&plain_copies, &copies, copies + 1, true,
					      __ATOMIC_ACQUIRE, __ATOMIC_RELAXED));
	memmove(to, from, size);
	__atomic_fetch_sub(&plain_copies, 1, __ATOMIC_RELEASE);
	return true;
}

/* Much of what is copied is not pointers, and would only fill the log. */
static inline void shade_if_pointers(void *old_value, void *new_value)
{
	if (unlikely(__atomic_load_n(&gcheap_status_page->barrier, __ATOMIC_ACQUIRE)) &&
	    (gcl_in_heap(old_value) || gcl_in_heap(new_value)))
		gcheap_shade(old_value, new_value);
}

/* @to is aligned. */
static inline void copy_word(char *to, const char *from)
{
	void *old_value, *new_value;

	memcpy(&new_value, from, WORD);
	gcheap_keep_alive(new_value);
	old_value = __atomic_load_n((void **)to, __ATOMIC_ACQUIRE);
	shade_if_pointers(old_value, new_value);
	__atomic_store_n((void **)to, new_value, __ATOMIC_RELEASE);
	gcheap_keep_alive(old_value);
}

static void copy_words(char *to, const char *from, size_t size, bool downwards)
{
	/* Whole words only, so that memmove() has no pointer split across registers. */
	if (size >= PLAIN_COPY_MIN && try_plain_copy(to, from, size))
		return;
	if (downwards) {
		for (size_t end = size; end; end -= WORD)
			copy_word(to + end - WORD, from + end - WORD);
	} else {
		for (size_t offset = 0; offset < size; offset += WORD)
			copy_word(to + offset, from + offset);
	}
}

/* Copy into part of one word, without writing its other bytes. */
static void copy_part(char *to, const char *from, size_t size)
{
	size_t offset = (uintptr_t)to % WORD;
	void *old_value, *new_value;

	if (!size)
		return;
	old_value = __atomic_load_n((void **)(to - offset), __ATOMIC_ACQUIRE);
	new_value = old_value;
	memcpy((char *)&new_value + offset, from, size);
	shade_if_pointers(old_value, new_value);
	memcpy(to, (char *)&new_value + offset, size);
	gcheap_keep_alive(old_value);
	gcl_wipe(&new_value, sizeof(new_value));
}

void gcl_copy(void *destination, const void *source, size_t size)
{
	const char *from = source;
	char *to = destination;
	size_t head = -(uintptr_t)to % WORD;
	size_t body, tail;

	if (head > size)
		head = size;
	tail = (size - head) % WORD;
	body = size - head - tail;

	if ((uintptr_t)to - (uintptr_t)from < size) {
		copy_part(to + head + body, from + head + body, tail);
		copy_words(to + head, from + head, body, true);
		copy_part(to, from, head);
	} else {
		copy_part(to, from, head);
		copy_words(to + head, from + head, body, false);
		copy_part(to + head + body, from + head + body, tail);
	}
}

void gcheap_copy(void *to, const void *from, size_t size)
{
	gcl_copy(to, from, size);
}

/* Zero memory through the barrier. */
void gcl_clear(void *destination, size_t size)
{
	static const char zeros[1024];
	char *to = destination;

	while (size) {
		/* Ends on a word, so that no pointer is cleared in two halves. */
		size_t part = sizeof(zeros) - (uintptr_t)to % WORD;

		if (part > size)
			part = size;
		gcl_copy(to, zeros, part);
		to += part;
		size -= part;
	}
}
