// SPDX-License-Identifier: MIT
/*
 * Freeing.
 *
 * The kernel takes several times longer to free one object than to sweep it, so
 * the smallest are just left for the next cycle, if there is going to be one.
 * Other small objects wait in a batch, from which the thread may take them back.
 * The batch is in thread-local storage, which is a root: were a cycle to sweep
 * one of its objects, the late free would hit whatever took its place. Freed
 * objects are cleared, so that they keep nothing alive.
 */
#include "state.h"

/* Up to here, the marking that so much more garbage brings costs less than a free. */
#define ABANDON_MAX (512 + GCHEAP_GRANULE)
/* Enough to hide the system call behind the kernel's work on each object. */
#define BATCH 32
/* How many of the latest entries an allocation looks at. */
#define REUSE_DEPTH 4
/* A batch that holds this much is flushed before a resized object joins it. */
#define BATCH_BYTES (1UL << 20)

/* @bytes counts what has been freed since the last flush, in the batch or not. */
static __thread __static_tls struct {
	size_t bytes;
	unsigned int count;
	uint64_t objects[BATCH];
} batch;

static pthread_key_t exit_key;
static __thread __static_tls bool exit_hooked;

/* Updated atomically. */
unsigned long GC_non_gc_bytes;
size_t lgc_freed_bytes;

LGC_ACCESSORS(non_gc_bytes, GC_non_gc_bytes)

/* An object that the kernel refuses was freed twice, or never allocated. */
static void release(uint64_t *objects, unsigned int count)
{
	unsigned int done = 0;

	while (done < count) {
		struct gcheap_free request = {
			.objects = (uintptr_t)(objects + done),
			.count = count - done,
		};

		if (!gcl_request(GCHEAP_IOC_FREE, &request))
			break;
		done += request.done + 1;
	}
	gcl_wipe(objects, count * sizeof(*objects));
}

void lgc_free_flush(void)
{
	release(batch.objects, batch.count);
	__atomic_fetch_add(&lgc_freed_bytes, batch.bytes, __ATOMIC_RELAXED);
	batch.count = 0;
	batch.bytes = 0;
}

/* What this thread has freed that is not in lgc_freed_bytes yet. */
size_t lgc_free_unflushed(void)
{
	return batch.bytes;
}

static void thread_exit(void *unused)
{
	exit_hooked = false;
	lgc_free_flush();
}

int lgc_free_init(void)
{
	return -pthread_key_create(&exit_key, thread_exit);
}

/* Take back an object that this thread has just freed, if there is one of this class. */
void *lgc_free_reuse(unsigned int layout, size_t size)
{
	for (unsigned int i = batch.count; i-- && batch.count - i <= REUSE_DEPTH;) {
		void *object = (void *)(uintptr_t)batch.objects[i];
		struct lgc_class class = lgc_class_of(object);

		if (class.size != size || class.layout != layout)
			continue;
		batch.objects[i] = batch.objects[--batch.count];
		gcheap_keep_alive(object);
		batch.objects[batch.count] = 0;
		return object;
	}
	return NULL;
}

static __noinline void free_now(void *object)
{
	uint64_t address = (uintptr_t)object;

	release(&address, 1);
}

static void free_later(void *object)
{
	if (unlikely(!exit_hooked))
		exit_hooked = !pthread_setspecific(exit_key, &exit_key);
	batch.objects[batch.count] = (uintptr_t)object;
	if (++batch.count == BATCH || !exit_hooked)
		lgc_free_flush();
}

/* With @linger, the kernel does not hear of it yet, so links that lie in it remain. */
inline void lgc_free(void *object, struct lgc_class class, bool linger)
{
	bool uncollectable = lgc_uncollectable(class.layout);

	if (linger && (batch.count == BATCH - 1 || batch.bytes >= BATCH_BYTES))
		lgc_free_flush();
	batch.bytes += class.size;
	if (uncollectable)
		__atomic_fetch_sub(&GC_non_gc_bytes, class.size, __ATOMIC_RELAXED);
	/* A mark procedure must not meet an object that the program has taken apart. */
	if ((class.size > GCHEAP_SMALL_MAX && !linger) ||
	    class.layout > GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE) {
		free_now(object);
		return;
	}
	if (!gcl_pointer_free(class.layout))
		memset(object, 0, class.size);
	if (uncollectable || class.size > ABANDON_MAX || !lgc_collecting())
		free_later(object);
}

void GC_free(void *object)
{
	if (object)
		lgc_free(object, lgc_class_of_argument(object, __func__), false);
}
