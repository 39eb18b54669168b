// SPDX-License-Identifier: GPL-2.0
/*
 * Each field of each request, spoiled in turn, gives the errno that
 * <linux/gcheap.h> promises, and the valid request still works afterwards.
 */
#include "harness.h"
#include "request.h"

#define HEAP_SIZE (4 * GCHEAP_SIZE_UNIT)
#define GIB (1ULL << 30)
#define ONES (~0ULL)
#define UNMAPPED 8
#define KERNEL_ADDRESS 0xffff888000000000
#define NO_LAYOUT 100

/* In place of an errno: whatever the unspoiled request gives. */
#define ACCEPTED (-1)

/* Each of the values, put in the field or added to it, gives the error. */
struct row {
	const char *name;
	unsigned int number;
	size_t offset;
	size_t size;
	bool relative;
	int error;
	size_t count;
	__u64 values[4];
};

#define FIELD_SIZE(type, field) sizeof(((struct gcheap_##type *)0)->field)
#define FIELD(request, type, field)                                  \
	.name = #request "." #field, .number = GCHEAP_IOC_##request, \
	.offset = offsetof(struct gcheap_##type, field), .size = FIELD_SIZE(type, field)
#define VALUES(...) .count = sizeof((__u64[]){ __VA_ARGS__ }) / 8, .values = { __VA_ARGS__ }
#define ROW(request, type, field, relative, error, ...)                           \
	{                                                                         \
		FIELD(request, type, field), relative, error, VALUES(__VA_ARGS__) \
	}
#define PUT(request, type, field, ...) ROW(request, type, field, false, __VA_ARGS__)
#define ADD(request, type, field, ...) ROW(request, type, field, true, __VA_ARGS__)
/* For fields that are only written, opaque, or checked when they are used. */
#define ANY(request, type, field) PUT(request, type, field, ACCEPTED, ONES)
/* Refuses the lowest value that has no meaning, and the highest bit. */
#define BITS(request, type, field, first) \
	PUT(request, type, field, EINVAL, first, 1ULL << (8 * FIELD_SIZE(type, field) - 1))
#define LOCATION(request, field) PUT(request, link, field, EINVAL, 0, 12, KERNEL_ADDRESS)
#define THREADS(field, ...) PUT(THREAD_LAYOUT, thread_layout, field, __VA_ARGS__)

static const struct row rows[] = {
	BITS(START, start, flags, 1),

	BITS(CACHE_CREATE, cache_create, flags, 1),
	ANY(CACHE_CREATE, cache_create, address),

	PUT(REFILL, refill, run, ACCEPTED, GCHEAP_CACHE_RUNS - 1, GCHEAP_RUN_ON_LOAN),
	PUT(REFILL, refill, run, EINVAL, GCHEAP_CACHE_RUNS | GCHEAP_RUN_ON_LOAN),
	PUT(REFILL, refill, run, EINVAL, GCHEAP_CACHE_RUNS, ONES),
	PUT(REFILL, refill, layout, ENOENT, NO_LAYOUT, ONES),
	PUT(REFILL, refill, size, EINVAL, 0),
	ADD(REFILL, refill, size, EINVAL, 8),
	PUT(REFILL, refill, size, ACCEPTED, GCHEAP_SMALL_MAX),
	PUT(REFILL, refill, size, EINVAL, GCHEAP_SMALL_MAX + GCHEAP_GRANULE, -GCHEAP_GRANULE),
	ANY(REFILL, refill, count),
	ANY(REFILL, refill, base),

	PUT(ALLOC, alloc, size, EINVAL, 0),
	PUT(ALLOC, alloc, size, ENOMEM, HEAP_SIZE - 1, HEAP_SIZE, ONES),
	PUT(ALLOC, alloc, align, ACCEPTED, 1),
	PUT(ALLOC, alloc, align, EINVAL, 3 * PAGE_BYTES, 2 * GIB),
	PUT(ALLOC, alloc, layout, ENOENT, NO_LAYOUT, ONES),
	BITS(ALLOC, alloc, flags, 1),
	ANY(ALLOC, alloc, address),

	ANY(FLUSH, flush, extra.old_value),
	ANY(FLUSH, flush, extra.new_value),

	PUT(FREE, free, objects, EFAULT, UNMAPPED, KERNEL_ADDRESS),
	PUT(FREE, free, count, ACCEPTED, 0),
	PUT(FREE, free, count, EINVAL, GCHEAP_BATCH_MAX + 1),
	ANY(FREE, free, done),

	PUT(QUERY, query, address, ENOENT, 0, KERNEL_ADDRESS),
	ADD(QUERY, query, address, ENOENT, HEAP_SIZE / 2),
	ADD(QUERY, query, address, ACCEPTED, PAGE_BYTES - 1),
	ANY(QUERY, query, base),
	ANY(QUERY, query, size),
	ANY(QUERY, query, layout),
	ANY(QUERY, query, state),

	PUT(LAYOUT_ADD, layout_add, map, EFAULT, UNMAPPED, KERNEL_ADDRESS),
	PUT(LAYOUT_ADD, layout_add, words, EINVAL, 0),
	PUT(LAYOUT_ADD, layout_add, words, ACCEPTED, GCHEAP_LAYOUT_MAX_WORDS),
	PUT(LAYOUT_ADD, layout_add, words, EINVAL, GCHEAP_LAYOUT_MAX_WORDS + 1),
	PUT(LAYOUT_ADD, layout_add, flags, EINVAL, GCHEAP_LAYOUT_F_UPCALL),
	BITS(LAYOUT_ADD, layout_add, flags, GCHEAP_LAYOUT_F_UPCALL << 1),
	ANY(LAYOUT_ADD, layout_add, layout),
	BITS(LAYOUT_ADD, layout_add, reserved, 1),

	PUT(ROOT_ADD, root, start, EINVAL, KERNEL_ADDRESS, ONES),
	PUT(ROOT_ADD, root, length, EINVAL, 0, 1ULL << 56, ONES),
	BITS(ROOT_ADD, root, reserved, 1),
	PUT(ROOT_ADD, root, start, ACCEPTED, UNMAPPED),
	BITS(ROOT_ADD, root, flags, GCHEAP_ROOT_WITHIN),
	PUT(ROOT_ADD, root, flags, EINVAL, GCHEAP_ROOT_EXCLUDED | GCHEAP_ROOT_STACK),
	PUT(ROOT_ADD, root, flags, ACCEPTED, GCHEAP_ROOT_EXCLUDED),
	PUT(ROOT_REMOVE, root, start, EINVAL, KERNEL_ADDRESS, ONES),
	PUT(ROOT_REMOVE, root, length, EINVAL, 0, 1ULL << 56, ONES),
	BITS(ROOT_REMOVE, root, reserved, 1),
	ADD(ROOT_REMOVE, root, start, ENOENT, 8),
	ADD(ROOT_REMOVE, root, length, ENOENT, 8),
	BITS(ROOT_REMOVE, root, flags, GCHEAP_ROOT_STACK),

	PUT(COLLECT, collect, flags, EINVAL, GCHEAP_COLLECT_NOWAIT | GCHEAP_COLLECT_RELEASE),
	BITS(COLLECT, collect, flags, GCHEAP_COLLECT_RELEASE << 1),
	BITS(COLLECT, collect, reserved, 1),
	PUT(COLLECT, collect, cycle, EINVAL, ONES),

	/* bad_setting_test.c has the values. */
	BITS(SET, setting, key, 1000),
	BITS(SET, setting, reserved, 1),
	BITS(GET, setting, key, 1000),
	BITS(GET, setting, reserved, 1),
	ANY(GET, setting, value),

	PUT(HISTORY, cycle, cycle, EINVAL, 0),
	PUT(HISTORY, cycle, cycle, EAGAIN, ONES),
	BITS(HISTORY, cycle, flags, GCHEAP_WAIT << 1),
	ANY(HISTORY, cycle, cause),
	ANY(HISTORY, cycle, resident_bytes),

	PUT(FINALIZER_SET, finalizer, object, ENOENT, 0, KERNEL_ADDRESS),
	ADD(FINALIZER_SET, finalizer, object, EINVAL, GCHEAP_GRANULE),
	ANY(FINALIZER_SET, finalizer, function),
	ANY(FINALIZER_SET, finalizer, argument),
	PUT(FINALIZER_SET, finalizer, order, ACCEPTED, GCHEAP_ORDER_LAST),
	BITS(FINALIZER_SET, finalizer, order, GCHEAP_ORDER_LAST + 1),
	BITS(FINALIZER_SET, finalizer, reserved, 1),

	BITS(FINALIZER_TAKE, finalizer_take, flags, GCHEAP_TAKE_ALL << 1),
	BITS(FINALIZER_TAKE, finalizer_take, reserved, 1),
	ANY(FINALIZER_TAKE, finalizer_take, object),
	ANY(FINALIZER_TAKE, finalizer_take, function),
	ANY(FINALIZER_TAKE, finalizer_take, argument),

	LOCATION(LINK_ADD, location),
	PUT(LINK_ADD, link, target, ENOENT, 0, KERNEL_ADDRESS),
	BITS(LINK_ADD, link, flags, GCHEAP_LINK_LONG << 1),
	BITS(LINK_ADD, link, reserved, 1),

	LOCATION(LINK_REMOVE, location),
	ADD(LINK_REMOVE, link, location, ENOENT, 8),
	BITS(LINK_REMOVE, link, target, 8),
	PUT(LINK_REMOVE, link, flags, ENOENT, GCHEAP_LINK_LONG),
	BITS(LINK_REMOVE, link, flags, GCHEAP_LINK_LONG << 1),
	BITS(LINK_REMOVE, link, reserved, 1),

	LOCATION(LINK_MOVE, location),
	ADD(LINK_MOVE, link, location, ENOENT, 8),
	LOCATION(LINK_MOVE, target),
	PUT(LINK_MOVE, link, flags, ENOENT, GCHEAP_LINK_LONG),
	BITS(LINK_MOVE, link, flags, GCHEAP_LINK_LONG << 1),
	BITS(LINK_MOVE, link, reserved, 1),

	ANY(THREAD_LAYOUT, thread_layout, main_tcb),
	ANY(THREAD_LAYOUT, thread_layout, lists[0]),
	ANY(THREAD_LAYOUT, thread_layout, lists[1]),
	THREADS(list_offset, ACCEPTED, GIB),
	THREADS(list_offset, EINVAL, 4, GIB + 8),
	THREADS(result_offset, ACCEPTED, GIB),
	THREADS(result_offset, EINVAL, 4, GIB + 8),
	THREADS(result_size, ACCEPTED, 256),
	THREADS(result_size, EINVAL, 4, 256 + 8),
	THREADS(tcb_size, ACCEPTED, GIB),
	THREADS(tcb_size, EINVAL, 4, GIB + 8),
	THREADS(tls_size, ACCEPTED, GIB),
	THREADS(tls_size, EINVAL, 4, GIB + 8),
	THREADS(keys_offset, ACCEPTED, GIB),
	THREADS(keys_offset, EINVAL, 4, GIB + 8),
	THREADS(keys_count, ACCEPTED, 64),
	THREADS(keys_count, EINVAL, 65),
	THREADS(keys_size, ACCEPTED, GIB),
	THREADS(keys_size, EINVAL, 4, GIB + 8),
	THREADS(dtv_offset, ACCEPTED, GIB),
	THREADS(dtv_offset, EINVAL, 4, GIB + 8),
	THREADS(dtv_block_size, ACCEPTED, GIB),
	THREADS(dtv_block_size, EINVAL, 4, GIB + 8),

	PUT(STEP, step, step, ACCEPTED, GCHEAP_STEP_CANCEL),
	BITS(STEP, step, step, GCHEAP_STEP_HELP + 1),
	PUT(STEP, step, flags, ACCEPTED, GCHEAP_STEP_FRESH),
	PUT(STEP, step, flags, EINVAL, GCHEAP_STEP_FRESH | GCHEAP_STEP_TRY),
	BITS(STEP, step, flags, GCHEAP_STEP_TRY << 1),
	ANY(STEP, step, ranges),
	ANY(STEP, step, objects),
	PUT(STEP, step, nr_ranges, EPROTO, 1, GCHEAP_BATCH_MAX),
	PUT(STEP, step, nr_ranges, EINVAL, GCHEAP_BATCH_MAX + 1),
	PUT(STEP, step, capacity, ACCEPTED, GCHEAP_BATCH_MAX),
	PUT(STEP, step, capacity, EINVAL, 0, GCHEAP_BATCH_MAX + 1),
	ANY(STEP, step, nr_objects),
	BITS(STEP, step, reserved, 1),
	ANY(STEP, step, cycle),

	PUT(GUARD, guard, address, EINVAL, 0, KERNEL_ADDRESS),
	ADD(GUARD, guard, address, EINVAL, 2),
	PUT(GUARD, guard, address, ACCEPTED, UNMAPPED),
	PUT(GUARD, guard, value, ACCEPTED, UINT32_MAX),
	PUT(GUARD, guard, value, EINVAL, UINT32_MAX + 1ULL),
	PUT(GUARD, guard, size, ACCEPTED, 8),
	PUT(GUARD, guard, size, EINVAL, 0, 2, 16),
	BITS(GUARD, guard, reserved, 1),

	ANY(WALK, walk, cursor),
	PUT(WALK, walk, objects, EFAULT, UNMAPPED, KERNEL_ADDRESS),
	PUT(WALK, walk, capacity, EINVAL, 0, GCHEAP_BATCH_MAX + 1),
	PUT(WALK, walk, which, ACCEPTED, GCHEAP_WALK_CHOSEN),
	BITS(WALK, walk, which, GCHEAP_WALK_CHOSEN + 1),
	PUT(WALK, walk, layout, ACCEPTED, NO_LAYOUT),
	ANY(WALK, walk, nr_objects),

	PUT(SUSPEND, suspend, thread, ESRCH, 1, INT32_MAX, ONES),
	BITS(SUSPEND, suspend, flags, GCHEAP_SUSPEND_RESUME << 1),

	PUT(UPCALL, upcall, nr_ranges, ACCEPTED, GCHEAP_BATCH_MAX),
	PUT(UPCALL, upcall, nr_ranges, EINVAL, GCHEAP_BATCH_MAX + 1),
	PUT(UPCALL, upcall, capacity, EINVAL, 0),
	PUT(UPCALL, upcall, capacity, ACCEPTED, GCHEAP_BATCH_MAX),
	PUT(UPCALL, upcall, capacity, EINVAL, GCHEAP_BATCH_MAX + 1),
	BITS(UPCALL, upcall, flags, GCHEAP_UPCALL_MORE << 1),
	ANY(UPCALL, upcall, event),
	ANY(UPCALL, upcall, nr_objects),
	BITS(UPCALL, upcall, reserved, 1),
};

static void try_value(struct __test_metadata *_metadata, const struct raw_heap *heap,
		      const struct row *row, __u64 value)
{
	union request_argument valid, spoiled;
	int usual = request_prepare(heap, row->number, &valid);
	__u64 field = 0;

	if (row->relative)
		memcpy(&field, valid.bytes + row->offset, row->size);
	field += value;
	spoiled = valid;
	memcpy(spoiled.bytes + row->offset, &field, row->size);

	EXPECT_EQ(row->error == ACCEPTED ? usual : row->error,
		  request_issue(heap, row->number, &spoiled))
	{
		TH_LOG("%s = %#llx", row->name, field);
	}
	if (row->error == ACCEPTED)
		return;
	EXPECT_EQ(usual, request_issue(heap, row->number, &valid))
	{
		TH_LOG("after %s = %#llx", row->name, field);
	}
}

FIXTURE(bad)
{
	struct raw_heap heap;
};

FIXTURE_SETUP(bad)
{
	self->heap = raw_start(HEAP_SIZE);
}

FIXTURE_TEARDOWN(bad)
{
}

TEST_F(bad, fields)
{
	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
		for (size_t i = 0; i < row->count; i++)
			try_value(_metadata, &self->heap, row, row->values[i]);
}

static unsigned int resized(unsigned int number, size_t size)
{
	return (number & ~IOCSIZE_MASK) | size << _IOC_SIZESHIFT;
}

static void expect_result(struct __test_metadata *_metadata, const struct raw_heap *heap,
			  const char *name, int error, unsigned int number, void *arg)
{
	EXPECT_EQ(error, request_issue(heap, number, arg))
	{
		TH_LOG("%s as %#x, at %p", name, number, arg);
	}
}

#define EXPECT_RESULT(...) expect_result(_metadata, &self->heap, request->name, __VA_ARGS__)

TEST_F(bad, numbers_and_sizes)
{
	const unsigned int both_ways = (_IOC_READ | _IOC_WRITE) << _IOC_DIRSHIFT;

	for (const struct request *request = all_requests; request->name; request++) {
		unsigned int number = request->number, size = _IOC_SIZE(number);
		union request_argument arg;
		int usual;

		EXPECT_RESULT(ENOTTY, number ^ both_ways, &arg);
		EXPECT_RESULT(ENOTTY, number ^ 1 << _IOC_TYPESHIFT, &arg);
		EXPECT_RESULT(ENOTTY, number | 0x80, &arg);
		if (!size)
			continue;

		usual = request_prepare(&self->heap, number, &arg);
		EXPECT_RESULT(EFAULT, number, NULL);
		EXPECT_RESULT(EFAULT, number, (void *)KERNEL_ADDRESS);
		if (_IOC_DIR(number) & _IOC_WRITE) {
			EXPECT_RESULT(EINVAL, resized(number, 0), &arg);
			EXPECT_RESULT(EINVAL, resized(number, size - 1), &arg);
			arg.bytes[size + 7] = 1;
			EXPECT_RESULT(E2BIG, resized(number, size + 8), &arg);
			arg.bytes[size + 7] = 0;
		} else {
			memset(&arg, 0xff, sizeof(arg));
			EXPECT_RESULT(0, resized(number, 8), &arg);
			EXPECT_TRUE(is_filled(arg.bytes + 8, 0xff, size));
		}
		EXPECT_RESULT(usual, resized(number, size + 8), &arg);
		EXPECT_TRUE(is_filled(arg.bytes + size, 0, 8));
	}
}

TEST_F(bad, read_only_arguments)
{
	union request_argument *arg = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE,
					   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ASSERT_NE(MAP_FAILED, arg);
	for (const struct request *request = all_requests; request->name; request++) {
		int usual;

		if (!_IOC_SIZE(request->number))
			continue;
		usual = request_prepare(&self->heap, request->number, arg);
		if (!usual && _IOC_DIR(request->number) & _IOC_READ)
			usual = EFAULT;
		ASSERT_EQ(0, mprotect(arg, PAGE_BYTES, PROT_READ));
		EXPECT_RESULT(usual, request->number, arg);
		ASSERT_EQ(0, mprotect(arg, PAGE_BYTES, PROT_READ | PROT_WRITE));
	}
}

TEST_F(bad, entries_to_free)
{
	const __u64 object = request_object(&self->heap, GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE);
	const __u64 base = (uintptr_t)self->heap.base;
	const __u64 invalid[] = { 0, object + 1, object + GCHEAP_GRANULE, base + HEAP_SIZE, ONES };
	__u64 entries[2];
	struct gcheap_free request = { .objects = (uintptr_t)entries, .count = 2 };

	for (int i = 0; i <= ARRAY_SIZE(invalid); i++) {
		bool twice = i == ARRAY_SIZE(invalid);

		entries[0] = request_object(&self->heap, GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE);
		entries[1] = twice ? entries[0] : invalid[i];
		EXPECT_EQ(twice ? ENOENT : EINVAL,
			  request_issue(&self->heap, GCHEAP_IOC_FREE, &request));
		EXPECT_EQ(1, request.done);
	}
}

/* The map is written only for a span with holes. */
TEST_F(bad, refill_map)
{
	struct gcheap_run *run = &raw_cache(&self->heap)->runs[0];
	union request_argument refill;
	__u64 hole;

	request_prepare(&self->heap, GCHEAP_IOC_REFILL, &refill);
	refill.refill.layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
	ASSERT_EQ(0, request_issue(&self->heap, GCHEAP_IOC_REFILL, &refill));
	hole = run->cursor;
	run->cursor += 2 * refill.refill.size;
	ASSERT_EQ(0,
		  request_issue(&self->heap, GCHEAP_IOC_FREE,
				&(struct gcheap_free){ .objects = (uintptr_t)&hole, .count = 1 }));

	refill.refill.map = UNMAPPED;
	EXPECT_EQ(EFAULT, request_issue(&self->heap, GCHEAP_IOC_REFILL, &refill));
}

struct server {
	const struct raw_heap *heap;
	int bad_ranges;
	int bad_objects;
};

/* Answers the first events badly, and then all of them well. */
static void *serve(void *argument)
{
	struct server *server = argument;
	struct gcheap_object object;
	const struct gcheap_upcall good = { .objects = (uintptr_t)&object, .capacity = 1 };
	struct gcheap_upcall upcall = good;

	REQUIRE(!request_issue(server->heap, GCHEAP_IOC_UPCALL, &upcall));
	REQUIRE(upcall.event == GCHEAP_EVENT_ROOTS);
	upcall.ranges = UNMAPPED;
	upcall.nr_ranges = 1;
	server->bad_ranges = request_issue(server->heap, GCHEAP_IOC_UPCALL, &upcall);
	upcall = good;
	upcall.objects = UNMAPPED;
	server->bad_objects = request_issue(server->heap, GCHEAP_IOC_UPCALL, &upcall);
	do {
		upcall = good;
	} while (!request_issue(server->heap, GCHEAP_IOC_UPCALL, &upcall));
	return NULL;
}

/* These are used only while there is an event. */
TEST_F(bad, upcall_arrays)
{
	struct gcheap_layout_add layout = { .flags = GCHEAP_LAYOUT_F_UPCALL };
	struct server server = { .heap = &self->heap };
	pthread_t thread;
	__u64 object;

	ASSERT_EQ(0, request_issue(&self->heap, GCHEAP_IOC_LAYOUT_ADD, &layout));
	ASSERT_EQ(0, request_set(&self->heap, GCHEAP_SET_ROOT_UPCALL, 1));
	object = request_object(&self->heap, layout.layout);
	thread = start_thread(serve, &server);
	EXPECT_EQ(0, request_issue(&self->heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	gcheap_keep_alive((void *)object);
	ASSERT_EQ(0, munmap(self->heap.base, HEAP_SIZE));
	join_thread(thread);

	EXPECT_EQ(EFAULT, server.bad_ranges);
	EXPECT_EQ(EFAULT, server.bad_objects);
}

TEST_HARNESS_MAIN
