// SPDX-License-Identifier: MIT
/*
 * Taking a cycle through its last steps, and the program's share of the marking:
 * its mark procedures, and whatever it pushes or does to mark bits.
 *
 * Until GCHEAP_STEP_RESUME every other thread is stopped at an arbitrary
 * instruction, so nothing here may call malloc() or wait for a lock. What the
 * program pushes is gathered outside the roots, and goes to the kernel in batches.
 */
#include "mark.h"

#define MAX_RANGES 1024
#define MAX_OBJECTS 256

struct answer {
	unsigned int count;
	struct gcheap_range ranges[MAX_RANGES];
	struct gcheap_object objects[MAX_OBJECTS];
};

enum stage {
	OUTSIDE,
	STOPPED, /* or in a mark procedure */
	RESUMED,
	FORKED, /* in a callback, and the cycle stayed with the parent */
};

/* All under the allocation lock. */
static struct answer *answer;
static enum stage stage;
static struct gcheap_step request;
static lgc_mark_fn procedures[GC_MAX_MARK_PROCS];
static unsigned int nr_procedures = LGC_LONG_MAP_PROC + 1;

/*
 * A bit for each granule: objects that the program has unmarked since collection @gc_no.
 * Written under the allocation lock.
 */
static struct {
	unsigned long *bits;
	unsigned long gc_no;
} cleared;

static bool between_steps(void)
{
	enum stage now = READ_ONCE(stage);

	return now == STOPPED || now == RESUMED;
}

/* Whether the caller runs where it must not allocate. */
bool lgc_mark_stopped(void)
{
	return lgc_locked() && stage == STOPPED;
}

/* Whether the caller is ending a cycle, whose marks it can therefore trust. */
bool lgc_mark_active(void)
{
	return lgc_locked() && between_steps();
}

static int issue(unsigned long unused)
{
	int err;

	do {
		err = gcl_request(GCHEAP_IOC_STEP, &request);
	} while (err == -EINTR);
	return err;
}

/* This thread's stack is a root, and callbacks have left addresses on it. */
static int send(unsigned int step, unsigned int flags)
{
	request = (struct gcheap_step){
		.step = step,
		.flags = flags,
		.ranges = (uintptr_t)answer->ranges,
		.objects = (uintptr_t)answer->objects,
		.nr_ranges = answer->count,
		.capacity = MAX_OBJECTS,
	};
	answer->count = 0;
	return gcl_call_clean(issue, 0);
}

static __noinline void flush(void)
{
	if (stage == FORKED)
		answer->count = 0;
	if (answer->count)
		lgc_require(send(GCHEAP_STEP_STOP, 0), "report roots");
}

static inline void push(const void *start, size_t length)
{
	if (unlikely(answer->count == MAX_RANGES))
		flush();
	answer->ranges[answer->count++] = (struct gcheap_range){ (uintptr_t)start, length };
}

static inline void push_pointer(const void *pointer)
{
	if (gcl_in_heap(pointer))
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

/* Mark what an object points to, but not the object itself. */
void lgc_mark_contents(void *object, size_t size, unsigned int layout)
{
	const struct lgc_shape *shape;

	if (layout <= GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE) {
		scan(object, gcl_pointer_free(layout) ? 0 : size);
		return;
	}
	shape = lgc_layout_shape(layout);
	scan(object, shape->descriptor + (shape->add_size ? size : 0));
}

/**
 * lgc_mark_reach() - Take the cycle to a step, running mark procedures on the way
 * @step: A GCHEAP_STEP_* value, up to GCHEAP_STEP_END.
 * @flags: GCHEAP_STEP_* bits, which count if this is the cycle's first step.
 *
 * Return: false if the cycle cannot end now, which only the first step can find.
 */
bool lgc_mark_reach(unsigned int step, unsigned int flags)
{
	gcl_child_check();
	while (stage != FORKED) {
		bool first = stage == OUTSIDE;
		int err = send(step, first ? flags : 0);
		unsigned int count = request.nr_objects;

		if (first && (err == -EAGAIN || !gcl_heap_size))
			return false;
		lgc_require(err, "collect");
		if (!count) {
			WRITE_ONCE(stage, step < GCHEAP_STEP_RESUME ? STOPPED : RESUMED);
			break;
		}
		WRITE_ONCE(stage, STOPPED);
		for (unsigned int i = 0; i < count; i++)
			scan_object(&answer->objects[i]);
	}
	if (step == GCHEAP_STEP_END) {
		answer->count = 0;
		WRITE_ONCE(stage, OUTSIDE);
	}
	return true;
}

/* The kernel's number for the cycle that has just ended, or 0 if a fork lost it. */
uint64_t lgc_mark_cycle(void)
{
	return request.cycle;
}

/* Decline to end the cycle. The heap may grow instead. */
void lgc_mark_cancel(void)
{
	answer->count = 0;
	if (stage != FORKED)
		lgc_require(send(GCHEAP_STEP_CANCEL, 0), "put off a collection");
	WRITE_ONCE(stage, OUTSIDE);
}

/* Returns 0, -EAGAIN if the cycle can end, or another error if there is none. */
int lgc_mark_help(void)
{
	return send(GCHEAP_STEP_HELP, 0);
}

void lgc_mark_fork_child(void)
{
	/* Another thread's collection has stayed with the parent. */
	if (!lgc_cloner_locked()) {
		answer->count = 0;
		stage = OUTSIDE;
	}
	if (stage == OUTSIDE)
		return;
	stage = FORKED;
	request.cycle = 0;
}

int lgc_mark_init(void)
{
	answer = gcl_scratch_map(sizeof(*answer));
	return answer ? 0 : -ENOMEM;
}

void lgc_mark_set_proc(unsigned int index, lgc_mark_fn procedure)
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
	lgc_mark_set_proc(index, procedure);
	lgc_unlock();
	return index;
}

unsigned int GC_new_proc_inner(lgc_mark_fn procedure) __alias(GC_new_proc);

static inline void check_caller(const char *call)
{
	if (unlikely(!lgc_locked() || stage == OUTSIDE))
		lgc_fatal("%s is supported only in a mark procedure or a root hook", call);
}

struct GC_ms_entry *GC_mark_and_push(void *object, struct GC_ms_entry *top,
				     struct GC_ms_entry *limit, void **source)
{
	check_caller(__func__);
	push_pointer(object);
	return top;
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

static size_t granule_of(const void *object)
{
	return ((uintptr_t)object - (uintptr_t)gcheap_status_page) / GCHEAP_GRANULE;
}

/* Whether the program has taken the mark of an object away, outside a collection. */
bool lgc_mark_was_cleared(const void *object)
{
	size_t granule = granule_of(object);

	return cleared.bits && !between_steps() && cleared.gc_no == GC_get_gc_no() &&
	       cleared.bits[granule / WORD_BITS] >> granule % WORD_BITS & 1;
}

/* The next collection ignores a mark that is changed before it, so the kernel is not told. */
static void note_cleared(const void *object, bool clear)
{
	size_t bytes = gcl_heap_size / GCHEAP_GRANULE / 8, granule = granule_of(object);

	if (lgc_mark_was_cleared(object) == clear)
		return;
	if (!cleared.bits || cleared.gc_no != GC_get_gc_no()) {
		lgc_scratch_unmap(cleared.bits, bytes);
		cleared.bits = lgc_scratch_require(bytes, "clear a mark bit");
		cleared.gc_no = GC_get_gc_no();
	}
	cleared.bits[granule / WORD_BITS] ^= 1UL << granule % WORD_BITS;
}

static void change_mark(const void *object, bool mark)
{
	if (!gcl_in_heap(object))
		return;
	lgc_lock();
	if (between_steps())
		push(object, mark ? GCHEAP_RANGE_KEEP : GCHEAP_RANGE_UNMARK);
	else
		note_cleared(object, !mark);
	lgc_unlock();
}

void GC_set_mark_bit(const void *object)
{
	change_mark(object, true);
}

void GC_clear_mark_bit(const void *object)
{
	change_mark(object, false);
}

/* Let the kernel know all that has been pushed, before asking it about marks. */
void lgc_mark_flush(void)
{
	if (lgc_mark_active())
		flush();
}

/* Outside a collection, the program is asking whether the last one kept the object. */
int GC_is_marked(const void *pointer)
{
	struct gcheap_query object;
	bool marked;

	lgc_mark_flush();
	gcl_query(pointer, &object);
	if (!object.size)
		marked = false;
	else if (between_steps())
		marked = object.state & GCHEAP_OBJECT_MARKED || lgc_uncollectable(object.layout);
	else
		marked = !lgc_mark_was_cleared(pointer);
	gcl_wipe(&object, sizeof(object));
	return marked;
}
