// SPDX-License-Identifier: MIT
/*
 * The upcall thread, which runs the program's mark procedures and its root hook.
 *
 * It works in the last pause of a cycle, when every other thread is stopped at
 * an arbitrary instruction. So nothing here may allocate or take a lock. What the
 * program pushes is gathered on this thread's stack, which is no root, and goes
 * to the kernel in batches.
 */
#include "dropin.h"

#define MAX_RANGES 1024
#define MAX_OBJECTS 256

struct answer {
	unsigned int count;
	struct gcheap_range ranges[MAX_RANGES];
	struct gcheap_object objects[MAX_OBJECTS];
};

/* NULL on every other thread. */
static __thread __static_tls struct answer *answer;

/* Written under the allocation lock. */
static lgc_mark_fn procedures[GC_MAX_MARK_PROCS];
static unsigned int nr_procedures = LGC_LONG_MAP_PROC + 1;

bool lgc_in_upcall(void)
{
	return answer;
}

static int send(struct gcheap_upcall *request, unsigned int flags)
{
	*request = (struct gcheap_upcall){
		.ranges = (uintptr_t)answer->ranges,
		.objects = (uintptr_t)answer->objects,
		.nr_ranges = answer->count,
		.capacity = MAX_OBJECTS,
		.flags = flags,
	};
	answer->count = 0;
	return gch_ioctl(GCHEAP_IOC_UPCALL, request);
}

static __noinline void flush(void)
{
	struct gcheap_upcall request;
	int err = send(&request, GCHEAP_UPCALL_MORE);

	lgc_require(err == -EINTR ? 0 : err, "report roots");
}

static inline void push(const void *start, size_t length)
{
	if (unlikely(answer->count == MAX_RANGES))
		flush();
	answer->ranges[answer->count++] = (struct gcheap_range){ (uintptr_t)start, length };
}

static inline void push_pointer(const void *pointer)
{
	if (gch_in_heap(pointer))
		push(pointer, 0);
}

static void push_range(const char *start, const char *end)
{
	if (start < end)
		push(start, end - start);
}

static void call_procedure(unsigned long *object, unsigned long descriptor)
{
	lgc_mark_fn procedure = procedures[lgc_proc_index(descriptor)];
	/* Procedures only pass these back to us, so the stack never grows. */
	struct GC_ms_entry stack[2];

	if (!procedure)
		lgc_fatal("the object at %p names a mark procedure that does not exist", object);
	procedure(object, stack, stack + ARRAY_SIZE(stack), descriptor >> LGC_PROC_ARGUMENT_SHIFT);
}

/* Fetch a descriptor from the object, or from the type that its first word points to. */
static unsigned long fetch_descriptor(const unsigned long *object, unsigned long descriptor)
{
	long offset = descriptor - GC_DS_PER_OBJECT;

	if (offset >= 0)
		return *(const unsigned long *)((const char *)object + offset);
	return *object ? *(const unsigned long *)(*object - offset - GC_INDIR_PER_OBJ_BIAS) : 0;
}

static void scan(unsigned long *object, unsigned long descriptor)
{
	size_t words;

	while ((descriptor & GC_DS_TAGS) == GC_DS_PER_OBJECT)
		descriptor = fetch_descriptor(object, descriptor);

	if ((descriptor & GC_DS_TAGS) == GC_DS_PROC && !lgc_long_map_of(descriptor)) {
		call_procedure(object, descriptor);
		return;
	}
	words = lgc_descriptor_words(descriptor);
	for (size_t word = 0; word < words; word++) {
		if (lgc_descriptor_has(descriptor, word))
			push_pointer((void *)object[word]);
	}
}

static void scan_object(const struct gcheap_object *item)
{
	const struct lgc_shape *shape = lgc_layout_shape(item->layout);
	unsigned long *object = (unsigned long *)(uintptr_t)item->address;
	size_t size = 0;

	/* The table of pages may lag behind. An object that has no size is still in a cache. */
	if (shape->add_size) {
		size = lgc_class_query(object).size;
		if (!size)
			return;
	}
	scan(object, shape->descriptor + size);
}

static void push_roots(void)
{
	lgc_void_fn hook = READ_ONCE(GC_push_other_roots);

	if (hook)
		hook();
}

static int serve(unsigned long unused)
{
	struct gcheap_upcall request;
	struct answer storage;

	storage.count = 0;
	answer = &storage;
	lgc_lock_assume();
	for (;;) {
		int err = send(&request, 0);

		if (err == -EINTR)
			continue;
		/* Without this thread, no cycle would ever end. */
		lgc_require(err, "wait for the collector's questions");
		if (request.event == GCHEAP_EVENT_ROOTS)
			push_roots();
		for (unsigned int i = 0; i < request.nr_objects; i++)
			scan_object(&storage.objects[i]);
	}
	return 0;
}

void lgc_upcall_start(void)
{
	lgc_require(gch_service_start(GCH_SERVICE_UPCALL, "gcheap-upcall", serve),
		    "start the thread for mark procedures");
}

void lgc_upcall_set_proc(unsigned int index, lgc_mark_fn procedure)
{
	if (index >= GC_MAX_MARK_PROCS || index == LGC_LONG_MAP_PROC)
		lgc_fatal("there is no room for a mark procedure with the number %u", index);
	procedures[index] = procedure;
}

unsigned int GC_new_proc(lgc_mark_fn procedure)
{
	unsigned int index;

	lgc_lock();
	index = nr_procedures++;
	lgc_upcall_set_proc(index, procedure);
	lgc_unlock();
	return index;
}

unsigned int GC_new_proc_inner(lgc_mark_fn procedure) __alias(GC_new_proc);

static inline void check_caller(const char *call)
{
	if (unlikely(!answer))
		lgc_fatal("%s is supported only in a mark procedure or a root hook", call);
}

struct GC_ms_entry *GC_mark_and_push(void *object, struct GC_ms_entry *top,
				     struct GC_ms_entry *limit, void **source)
{
	check_caller(__func__);
	push_pointer(object);
	return top;
}

/* The object is scanned as well, which can only keep more. */
void GC_set_mark_bit(const void *object)
{
	check_caller(__func__);
	push_pointer(object);
}

void GC_push_all(void *start, void *end)
{
	check_caller(__func__);
	push_range(start, end);
}

void GC_push_conditional(void *start, void *end, int all)
{
	check_caller(__func__);
	push_range(start, end);
}

void GC_push_all_eager(void *start, void *end)
{
	check_caller(__func__);
	push_range(start, end);
	flush();
}
