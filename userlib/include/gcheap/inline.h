/* SPDX-License-Identifier: MIT */
/*
 * The fast paths of <gcheap.h>. Nothing here is for direct use, but programs
 * are compiled against all of it, so it is part of the library's ABI.
 */
#ifndef GCHEAP_INLINE_H
#define GCHEAP_INLINE_H

/* Never emitted. The library defines GCHEAP_INLINE empty, and C99 then emits the twins. */
#define GCHEAP_HELPER __attribute__((__gnu_inline__, __always_inline__))
#ifndef GCHEAP_INLINE
#define GCHEAP_INLINE GCHEAP_HELPER
#endif

/*
 * Every object gets at least one spare byte, so that a pointer just past its
 * end still points into it. A request under GCHEAP_INLINE_LIMIT bytes therefore
 * takes size / 16 + 1 granules, from the run at size / 16 past the first one of
 * its kind.
 */
#define GCHEAP_INLINE_LIMIT 272
#define GCHEAP_FIRST_SCAN_RUN 0
#define GCHEAP_FIRST_NOSCAN_RUN 48

/* Both point at zeros until there is a heap and a cache: no test for NULL. */
extern struct gcheap_status *gcheap_status_page;
extern __thread struct gcheap_cache *gcheap_thread_cache
	__attribute__((__tls_model__("initial-exec")));

void *gcheap_alloc_slow(size_t size);
void *gcheap_alloc_noscan_slow(size_t size);
void *gcheap_log_slow(void *old_value, void *new_value);

/* Take one object from a run into *object. Returns 0 if the run is empty. */
extern inline GCHEAP_HELPER int gcheap_run_take(struct gcheap_run *run, size_t stride,
						void **object)
{
	__u64 cursor = run->cursor;
	__u64 next = cursor + stride;

	if (__builtin_expect(next > run->limit, 0))
		return 0;
	/* Opaque, so that the compiler cannot drop it and derive it from next. */
	__asm__ __volatile__("" : "+r"(cursor) : : "memory");
	__atomic_store_n(&run->cursor, next, __ATOMIC_RELAXED);
	/* The kernel takes an object at the cursor to be empty: no earlier writes. */
	__asm__ __volatile__("" : : : "memory");
	*object = (void *)(uintptr_t)cursor;
	return 1;
}

extern inline GCHEAP_HELPER int gcheap_take_small(unsigned int first_run, size_t size,
						  void **object)
{
	size_t index = size / GCHEAP_GRANULE;

	return size < GCHEAP_INLINE_LIMIT &&
	       gcheap_run_take(&gcheap_thread_cache->runs[first_run + index],
			       (index + 1) * GCHEAP_GRANULE, object);
}

/*
 * The barrier proper: call it after loading the old value, before the store. It
 * returns the old value, which then needs no register that calls preserve. In one
 * of those it would linger, and keep an object that the program has just dropped.
 */
extern inline GCHEAP_HELPER void *gcheap_shade(void *old_value, void *new_value)
{
	struct gcheap_log_entry *entry;
	struct gcheap_cache *cache;
	__u64 head;

	if (__builtin_expect(!__atomic_load_n(&gcheap_status_page->barrier, __ATOMIC_ACQUIRE), 1))
		return old_value;
	cache = gcheap_thread_cache;
	/* Most stores link one new object into another. */
	if (!old_value &&
	    (uintptr_t)new_value - __atomic_load_n(&cache->marked_start, __ATOMIC_RELAXED) <
		    __atomic_load_n(&cache->marked_size, __ATOMIC_RELAXED))
		return old_value;
	head = cache->log_head;
	if (__builtin_expect(head == __atomic_load_n(&cache->log_limit, __ATOMIC_ACQUIRE), 0))
		return gcheap_log_slow(old_value, new_value);
	entry = &cache->log[head % GCHEAP_LOG_ENTRIES];
	entry->old_value = (uintptr_t)old_value;
	entry->new_value = (uintptr_t)new_value;
	__atomic_store_n(&cache->log_head, head + 1, __ATOMIC_RELEASE);
	return old_value;
}

extern inline GCHEAP_INLINE void gcheap_keep_alive(const void *object)
{
	__asm__ __volatile__("" : : "r"(object) : "memory");
}

extern inline GCHEAP_INLINE void *gcheap_alloc(size_t size)
{
	void *object;

	if (gcheap_take_small(GCHEAP_FIRST_SCAN_RUN, size, &object))
		return object;
	return gcheap_alloc_slow(size);
}

extern inline GCHEAP_INLINE void *gcheap_alloc_noscan(size_t size)
{
	void *object;

	if (size >= GCHEAP_GRANULE && gcheap_take_small(GCHEAP_FIRST_NOSCAN_RUN, size, &object))
		return object;
	return gcheap_alloc_noscan_slow(size);
}

extern inline GCHEAP_INLINE void gcheap_store(void **slot, void *value)
{
	void *old_value;

	/* The slot may have any pointer type: keep its other accesses on their side. */
	__asm__ __volatile__("" : "+r"(value) : : "memory");
	old_value = __atomic_load_n(slot, __ATOMIC_ACQUIRE);
	old_value = gcheap_shade(old_value, value);
	__atomic_store_n(slot, value, __ATOMIC_RELEASE);
	/* If marking began after the test, it finds the old value here. */
	gcheap_keep_alive(old_value);
}

/* Accepts a pointer to any pointer; the comparison, never evaluated, refuses the rest. */
#define gcheap_store(slot, value)            \
	((void)sizeof(*(slot) == (void *)1), \
	 (gcheap_store)((void **)(uintptr_t)(slot), (void *)(uintptr_t)(value)))

#endif /* GCHEAP_INLINE_H */
