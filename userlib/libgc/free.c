// SPDX-License-Identifier: MIT
/*
 * Freeing and resizing.
 *
 * Small objects are freed in batches. A batch is in thread-local storage, which
 * is a root: were a cycle to sweep one of its objects, the late free would hit
 * whatever took its place. The objects are cleared, so they keep nothing alive.
 */
#include "dropin.h"

/* Enough to hide the system call behind the kernel's work on each object. */
#define BATCH 32

static __thread __static_tls struct {
	unsigned int count;
	unsigned int bytes;
	uint64_t objects[BATCH];
} batch;

static pthread_key_t exit_key;

size_t lgc_freed_bytes;

/* An object that the kernel refuses was freed twice, or never allocated. */
static void release(uint64_t *objects, unsigned int count, size_t bytes)
{
	unsigned int done = 0;

	while (done < count) {
		struct gcheap_free request = {
			.objects = (uintptr_t)(objects + done),
			.count = count - done,
		};

		if (!gch_ioctl(GCHEAP_IOC_FREE, &request))
			break;
		done += request.done + 1;
	}
	gch_wipe(objects, count * sizeof(*objects));
	__atomic_fetch_add(&lgc_freed_bytes, bytes, __ATOMIC_RELAXED);
}

void lgc_free_flush(void)
{
	if (!batch.count)
		return;
	release(batch.objects, batch.count, batch.bytes);
	batch.count = 0;
	batch.bytes = 0;
}

static void thread_exit(void *unused)
{
	lgc_free_flush();
}

int lgc_free_init(void)
{
	return -pthread_key_create(&exit_key, thread_exit);
}

static bool is_pointer_free(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_NOSCAN || layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

/* A mark procedure must not meet an object that the program has taken apart. */
static bool may_wait(struct lgc_class class)
{
	if (class.size > GCHEAP_SMALL_MAX || class.layout > GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE)
		return false;
	return batch.count || !pthread_setspecific(exit_key, &exit_key);
}

static __noinline void free_now(void *object, size_t size)
{
	uint64_t address = (uintptr_t)object;

	release(&address, 1, size);
}

static inline void free_object(void *object, struct lgc_class class)
{
	if (lgc_uncollectable(class.layout))
		__atomic_fetch_sub(&GC_non_gc_bytes, class.size, __ATOMIC_RELAXED);
	if (unlikely(!may_wait(class))) {
		free_now(object, class.size);
		return;
	}
	if (!is_pointer_free(class.layout))
		memset(object, 0, class.size);
	batch.objects[batch.count] = (uintptr_t)object;
	batch.bytes += class.size;
	if (++batch.count == BATCH)
		lgc_free_flush();
}

static inline struct lgc_class class_of_argument(const void *object, const char *call)
{
	struct lgc_class class = lgc_class_of(object);

	if (unlikely(!class.size))
		lgc_fatal("%s: %p is not an object of the collected heap", call, object);
	return class;
}

void GC_free(void *object)
{
	if (object)
		free_object(object, class_of_argument(object, __func__));
}

void *GC_realloc(void *object, size_t size)
{
	struct lgc_class class;
	void *moved;

	if (!object)
		return GC_malloc(size);
	class = class_of_argument(object, __func__);
	if (!size) {
		free_object(object, class);
		return NULL;
	}

	/* Shrinking in place wastes at most half. What lies beyond must read as zero later. */
	if (lgc_padded(size) <= class.size &&
	    (size >= class.size / 2 || class.size == GCHEAP_GRANULE)) {
		if (!is_pointer_free(class.layout))
			memset((char *)object + size, 0, class.size - size);
		return object;
	}

	moved = lgc_alloc(class.layout, size);
	if (moved) {
		memcpy(moved, object, size < class.size ? size : class.size);
		free_object(object, class);
	}
	return moved;
}
