// SPDX-License-Identifier: GPL-2.0
/* What whole cycles do for each kind of request, with each way of marking. */
#include <kselftest_harness.h>

#include "jobs.h"
#include "program.h"

#define SCAN GCHEAP_LAYOUT_SCAN
#define NOSCAN GCHEAP_LAYOUT_NOSCAN
#define LARGE (20 * PAGE_SIZE)

static unsigned long node(void)
{
	unsigned long address = allocate(32, SCAN);

	assert(address);
	return address;
}

/* An object that points to another. */
static unsigned long parent_of(unsigned long child)
{
	unsigned long parent = node();

	store(parent, 0, child);
	return parent;
}

static bool is_filled(unsigned long object, unsigned long size, unsigned long value)
{
	for (unsigned long word = 0; word < size / sizeof(long); word++)
		if (load(object, word) != value)
			return false;
	return true;
}

static void fill(unsigned long object, unsigned long size, unsigned long value)
{
	for (unsigned long word = 0; word < size / sizeof(long); word++)
		store(object, word, value);
}

static int finalize(unsigned long object, u32 order)
{
	return ASK(FINALIZER_SET, finalizer, object, .function = 1, .order = order);
}

/* The object of the next finalizer that is ready, or 0. */
static unsigned long take(void)
{
	struct gcheap_finalizer_take entry = {};

	return request(GCHEAP_IOC_FINALIZER_TAKE, &entry) ? 0 : entry.object;
}

static int link_to(unsigned long *location, unsigned long target, u32 flags)
{
	*location = target;
	return ASK(LINK_ADD, link, (unsigned long)location, target, flags);
}

/* Reach a step, in a heap with no object for the program to scan. */
static int step(u32 number)
{
	struct gcheap_object object;

	return ASK(STEP, step, number, .objects = (unsigned long)&object, .capacity = 1);
}

FIXTURE(heap)
{
	long blocks_before;
};

FIXTURE_VARIANT(heap)
{
	u32 marking;
};

FIXTURE_VARIANT_ADD(heap, stopped)
{ GCHEAP_MARKING_STOPPED };
FIXTURE_VARIANT_ADD(heap, barrier)
{ GCHEAP_MARKING_BARRIER };
FIXTURE_VARIANT_ADD(heap, dirty)
{ GCHEAP_MARKING_DIRTY };

FIXTURE_SETUP(heap)
{
	self->blocks_before = plain_blocks;
	ASSERT_EQ(0, program_start(variant->marking == GCHEAP_MARKING_DIRTY));
	ASSERT_EQ(0, set(GCHEAP_SET_BARRIER, variant->marking == GCHEAP_MARKING_BARRIER));
}

FIXTURE_TEARDOWN(heap)
{
	plain_close(&host);
	EXPECT_EQ(self->blocks_before, plain_blocks);
	EXPECT_EQ(0, plain_task_holds);
}

TEST_F(heap, a_cycle_frees_the_dead_and_is_counted)
{
	unsigned long large = allocate(LARGE, SCAN), small = node();
	unsigned long dead = parent_of(allocate(LARGE, SCAN));
	struct gcheap_cycle record = { .cycle = 1 };

	host.stack[0] = large + LARGE - 1;
	store(large, LARGE / sizeof(long) - 1, small);
	ASSERT_EQ(4, count_objects());
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(exists(large) && exists(small) && !exists(dead));
	EXPECT_EQ(2, count_objects());
	EXPECT_EQ(2 * (LARGE + 32), stats().allocated_bytes);
	EXPECT_EQ(LARGE + 32, stats().freed_bytes);
	EXPECT_EQ(variant->marking == GCHEAP_MARKING_STOPPED ? 1 : 2, stats().pauses);
	EXPECT_EQ(1, status()->cycles_marked);
	EXPECT_TRUE(plain_may_run(&host) && !host.entered);

	ASSERT_EQ(0, request(GCHEAP_IOC_HISTORY, &record));
	EXPECT_EQ(variant->marking, record.marking);
	EXPECT_EQ(GCHEAP_CAUSE_FORCED, record.cause);
	EXPECT_EQ(sizeof(host.stack), record.stack_bytes);
}

TEST_F(heap, large_objects_are_aligned_and_may_span_arenas)
{
	struct gcheap_alloc aligned = { .size = 1, .align = 2 * GCH_MIB };
	const unsigned long size = GCHEAP_SIZE_UNIT + PAGE_SIZE;

	ASSERT_EQ(0, request(GCHEAP_IOC_ALLOC, &aligned));
	EXPECT_EQ(0, aligned.address % aligned.align);
	host.stack[1] = aligned.address;
	host.stack[0] = allocate(size, SCAN);
	ASSERT_NE(0, host.stack[0]);
	store(host.stack[0], size / sizeof(long) - 1, aligned.address);
	host.stack[1] = 0;
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(exists(aligned.address));
	EXPECT_EQ(0, allocate(PROGRAM_HEAP_SIZE, NOSCAN));
	EXPECT_EQ(-ENOMEM, program.error);
}

TEST_F(heap, roots_count_while_registered_and_not_excluded)
{
	unsigned long words[] = { node(), node(), node() }, start = (unsigned long)words;

	ASSERT_EQ(0, ASK(ROOT_ADD, root, start, sizeof(words)));
	ASSERT_EQ(0, ASK(ROOT_ADD, root, start + 9, 1, GCHEAP_ROOT_EXCLUDED));
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(exists(words[0]) && !exists(words[1]) && exists(words[2]));

	ASSERT_EQ(0, ASK(ROOT_REMOVE, root, start, sizeof(words)));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, count_objects());
}

TEST_F(heap, layouts_say_which_words_are_pointers)
{
	const struct {
		int layout;
		unsigned int kept;
	} cases[] = {
		{ SCAN, 0xff },
		{ NOSCAN, 0 },
		{ add_layout(5, 3, 0), 0x05 },
		{ add_layout(5, 3, GCHEAP_LAYOUT_F_REPEAT), 0x6d },
	};

	for (int i = 0; i < ARRAY_SIZE(cases); i++) {
		unsigned long object = host.stack[0] = allocate(64, cases[i].layout);
		unsigned int kept = 0;

		for (int word = 0; word < 8; word++)
			store(object, word, node());
		ASSERT_EQ(0, collect());
		for (int word = 0; word < 8; word++)
			kept |= exists(load(object, word)) << word;
		EXPECT_EQ(cases[i].kept, kept);
	}
}

TEST_F(heap, an_uncollectable_object_is_a_root_until_freed)
{
	unsigned long object = allocate(32, GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE);

	store(object, 3, node());
	ASSERT_EQ(0, collect());
	EXPECT_EQ(2, count_objects());
	EXPECT_EQ(-EINVAL, free_object(object + GCHEAP_GRANULE));
	EXPECT_EQ(0, free_object(object));
	EXPECT_EQ(-ENOENT, free_object(object));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, count_objects());
}

TEST_F(heap, swept_objects_come_back_as_zeros)
{
	const unsigned long size = 64, count = 64;
	unsigned long first = allocate(size, NOSCAN), large;

	/* One span, of which every second object stays. */
	for (int i = 0; i < count; i++) {
		ASSERT_EQ(first + i * size, i ? allocate(size, NOSCAN) : first);
		fill(first + i * size, size, 7);
		host.stack[i] = i % 2 ? 0 : first + i * size;
	}
	large = allocate(LARGE, NOSCAN);
	fill(large, LARGE, 7);
	ASSERT_EQ(0, collect());

	for (int i = 1; i < count; i += 2)
		ASSERT_EQ(first + i * size, allocate(size, NOSCAN));
	for (int i = 0; i < count; i++)
		EXPECT_TRUE(is_filled(first + i * size, size, i % 2 ? 0 : 7));
	ASSERT_EQ(large, allocate(LARGE, NOSCAN));
	EXPECT_TRUE(is_filled(large, LARGE, 0));
}

TEST_F(heap, growth_starts_cycles_unless_they_are_disabled)
{
	ASSERT_EQ(0, set(GCHEAP_SET_MIN_HEAP, GCH_MIB));
	for (int i = 0; i < 20000; i++)
		ASSERT_NE(0, allocate(1024, SCAN));
	EXPECT_GE(stats().cycles, 4);
	EXPECT_EQ(0, stats().cycles_forced);
	EXPECT_LT(stats().resident_bytes, 5 * GCH_MIB);

	ASSERT_EQ(0, request(GCHEAP_IOC_DISABLE, NULL));
	for (int i = 0; i < 10000; i++)
		ASSERT_NE(0, allocate(1024, SCAN));
	EXPECT_GE(count_objects(), 10000);
	EXPECT_EQ(-EBUSY, collect());
	ASSERT_EQ(0, request(GCHEAP_IOC_ENABLE, NULL));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, count_objects());
}

TEST_F(heap, a_hard_limit_refuses_only_what_a_cycle_cannot_make_room_for)
{
	int count = 0;

	ASSERT_EQ(0, set(GCHEAP_SET_HARD_LIMIT, 8 * GCH_MIB));
	while (count < 8 && (host.stack[count] = allocate(GCH_MIB, NOSCAN)))
		count++;
	EXPECT_EQ(7, count);
	EXPECT_EQ(-ENOMEM, program.error);
	host.stack[0] = 0;
	EXPECT_NE(0, allocate(GCH_MIB, NOSCAN));
	EXPECT_LE(stats().resident_bytes + stats().metadata_bytes, 8 * GCH_MIB);
}

TEST_F(heap, a_collection_can_release_pages_and_arenas)
{
	struct gcheap_stats before;
	long blocks;

	ASSERT_EQ(0, ASK(COLLECT, collect, GCHEAP_COLLECT_RELEASE));
	before = stats();
	blocks = plain_blocks;
	ASSERT_NE(0, allocate(GCHEAP_SIZE_UNIT, NOSCAN));
	ASSERT_EQ(0, ASK(COLLECT, collect, GCHEAP_COLLECT_RELEASE));
	EXPECT_EQ(GCHEAP_SIZE_UNIT, stats().released_bytes);
	EXPECT_EQ(before.resident_bytes, stats().resident_bytes);
	EXPECT_EQ(before.metadata_bytes, stats().metadata_bytes);
	EXPECT_EQ(blocks, plain_blocks);
}

TEST_F(heap, the_monitor_scavenges_a_quiet_heap)
{
	u64 delay_ns;

	ASSERT_EQ(0, set(GCHEAP_SET_PERIOD_MS, GCHEAP_VALUE_OFF));
	ASSERT_NE(0, allocate(GCHEAP_SIZE_UNIT, NOSCAN));
	host.poked = false;
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(host.poked);

	/* What was needed a moment ago stays. */
	gch_heap_tend(&host.heap);
	EXPECT_EQ(0, stats().released_bytes);
	while ((delay_ns = gch_heap_tend(&host.heap)) != GCH_FOREVER)
		gch_port_sleep(delay_ns);
	EXPECT_LT(stats().resident_bytes, stats().goal_bytes * 5 / 4);
	EXPECT_GT(stats().released_bytes, GCHEAP_SIZE_UNIT / 2);
}

TEST_F(heap, finalizers_run_in_order_of_dependency)
{
	unsigned long leaf = node(), child = parent_of(leaf), parent = parent_of(child);

	ASSERT_EQ(0, finalize(child, GCHEAP_ORDER_DEPENDENCY));
	ASSERT_EQ(0, finalize(parent, GCHEAP_ORDER_DEPENDENCY));
	host.stack[0] = parent;
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, take());

	/* One that is ready keeps all that it reaches, for as long as it waits. */
	host.stack[0] = 0;
	ASSERT_EQ(0, collect());
	ASSERT_EQ(0, collect());
	EXPECT_EQ(1, status()->finalizers_ready);
	EXPECT_EQ(3, count_objects());
	EXPECT_EQ(parent, take());

	ASSERT_EQ(0, collect());
	EXPECT_EQ(child, take());
	EXPECT_TRUE(exists(leaf) && !exists(parent));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, count_objects());
}

TEST_F(heap, a_ring_is_finalized_only_if_its_order_allows)
{
	unsigned long ordered = node(), own = node(), one = node(), other = parent_of(one);

	store(ordered, 0, ordered);
	store(own, 0, own);
	store(one, 0, other);
	ASSERT_EQ(0, finalize(ordered, GCHEAP_ORDER_DEPENDENCY));
	ASSERT_EQ(0, finalize(own, GCHEAP_ORDER_IGNORE_SELF));
	ASSERT_EQ(0, finalize(one, GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, finalize(other, GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(3, status()->finalizers_ready);
	for (int i = 0; i < 3; i++)
		EXPECT_NE(ordered, take());
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(exists(ordered));
	EXPECT_EQ(1, count_objects());
}

TEST_F(heap, a_finalizer_keeps_its_argument_until_its_object_is_freed)
{
	unsigned long argument = node();

	host.stack[0] = node();
	ASSERT_EQ(0, ASK(FINALIZER_SET, finalizer, host.stack[0], 1, argument));
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(exists(argument));
	ASSERT_EQ(0, free_object(host.stack[0]));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, take());
	EXPECT_EQ(0, count_objects());
}

TEST_F(heap, short_links_go_before_finalizers_and_long_ones_after)
{
	unsigned long target = host.stack[0] = node(), early, late;

	ASSERT_EQ(0, link_to(&early, target, 0));
	ASSERT_EQ(0, link_to(&late, target, GCHEAP_LINK_LONG));
	ASSERT_EQ(0, finalize(target, GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(early == target && late == target);

	host.stack[0] = 0;
	ASSERT_EQ(0, collect());
	EXPECT_TRUE(!early && late == target);
	EXPECT_EQ(target, take());
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, late);
	EXPECT_EQ(0, stats().links);
}

TEST_F(heap, a_link_in_the_heap_is_cleared_or_dies_with_its_holder)
{
	unsigned long holder = host.stack[0] = allocate(32, NOSCAN), dead = allocate(32, NOSCAN);

	store(holder, 0, node());
	ASSERT_EQ(0, ASK(LINK_ADD, link, holder, load(holder, 0)));
	ASSERT_EQ(0, ASK(LINK_ADD, link, dead, holder));
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, load(holder, 0));
	EXPECT_EQ(0, stats().links);
}

TEST_F(heap, each_step_keeps_its_promise)
{
	unsigned long finalized = node(), dead = node(), born, link;

	ASSERT_EQ(-EPROTO, step(GCHEAP_STEP_STOP));
	ASSERT_EQ(0, set(GCHEAP_SET_STEPS, 1));
	ASSERT_EQ(0, finalize(finalized, GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, link_to(&link, dead, 0));
	host.stack[0] = node();

	ASSERT_EQ(0, step(GCHEAP_STEP_STOP));
	EXPECT_TRUE(host.stopped);
	ASSERT_EQ(0, step(GCHEAP_STEP_MARK));
	EXPECT_TRUE(gch_mark_reached(&host.heap.mark, host.stack[0]));
	EXPECT_FALSE(gch_mark_reached(&host.heap.mark, finalized));
	ASSERT_EQ(0, step(GCHEAP_STEP_RESUME));
	EXPECT_FALSE(host.stopped);
	EXPECT_EQ(-EPROTO, step(GCHEAP_STEP_CANCEL));
	EXPECT_EQ(dead, link);
	born = allocate(LARGE, SCAN);
	ASSERT_EQ(0, step(GCHEAP_STEP_FINALIZE));
	EXPECT_EQ(0, link);
	EXPECT_TRUE(gch_mark_reached(&host.heap.mark, finalized));
	EXPECT_EQ(0, status()->finalizers_ready);
	ASSERT_EQ(0, step(GCHEAP_STEP_END));
	EXPECT_EQ(finalized, take());
	EXPECT_TRUE(exists(host.stack[0]) && exists(born) && !exists(dead));
}

TEST_F(heap, steps_ask_the_program_about_its_own_objects)
{
	int layout = add_layout(0, 0, GCHEAP_LAYOUT_F_UPCALL), asked = 0;
	unsigned long root = allocate(LARGE, layout), unnamed = node(), named = node();
	struct gcheap_range range = { root };
	struct gcheap_object object;
	struct gcheap_step next = { GCHEAP_STEP_END, .ranges = (unsigned long)&range,
				    .objects = (unsigned long)&object, .capacity = 1 };

	ASSERT_EQ(0, set(GCHEAP_SET_STEPS, 1));
	store(root, 0, unnamed);
	store(root, 1, named);
	ASSERT_EQ(0, step(GCHEAP_STEP_STOP));
	for (next.nr_ranges = 1; !request(GCHEAP_IOC_STEP, &next) && next.nr_objects; asked++) {
		ASSERT_EQ(root, object.address);
		range = (struct gcheap_range){ root + sizeof(long), sizeof(long) };
	}
	EXPECT_EQ(1, asked);
	EXPECT_EQ(1, stats().cycles);
	EXPECT_TRUE(exists(root) && exists(named) && !exists(unnamed));
}

TEST_F(heap, allocation_asks_for_steps_and_a_cancelled_cycle_frees_nothing)
{
	unsigned long count = 0;

	ASSERT_EQ(0, set(GCHEAP_SET_STEPS, 1));
	while (count < 1000 && allocate(LARGE, SCAN))
		count++;
	ASSERT_EQ(-EAGAIN, program.error);
	ASSERT_EQ(0, step(GCHEAP_STEP_MARK));
	ASSERT_EQ(0, step(GCHEAP_STEP_CANCEL));
	EXPECT_FALSE(host.stopped);
	EXPECT_EQ(count, count_objects());

	host.stack[0] = allocate(LARGE, SCAN);
	ASSERT_EQ(0, step(GCHEAP_STEP_END));
	EXPECT_EQ(1, count_objects());
}

/* The fixture looks for leaks. */
TEST_F(heap, can_be_destroyed_in_the_middle_of_a_cycle)
{
	unsigned long link;

	ASSERT_EQ(0, finalize(node(), GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, collect());
	ASSERT_EQ(0, set(GCHEAP_SET_STEPS, 1));
	ASSERT_EQ(0, finalize(node(), GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, finalize(host.stack[0] = node(), GCHEAP_ORDER_NONE));
	ASSERT_EQ(0, link_to(&link, host.stack[0], 0));
	ASSERT_EQ(0, ASK(ROOT_ADD, root, (unsigned long)&link, sizeof(link)));
	ASSERT_EQ(0, step(GCHEAP_STEP_FINALIZE));
	EXPECT_EQ(3, stats().finalizers);
}

/* Once marking has begun: mention each of these objects in one store, and nowhere else. */
static unsigned long logged[2 * GCHEAP_LOG_ENTRIES + 10];

static void log_stores(void)
{
	if (!status()->barrier || !plain_may_run(&host))
		return;
	plain_on_relax = NULL;
	for (int i = 0; i < ARRAY_SIZE(logged); i++)
		log_store(i % 2 ? logged[i] : 0, i % 2 ? 0 : logged[i]);
}

TEST(the_barrier_log_keeps_old_and_new_values_for_one_cycle)
{
	ASSERT_EQ(0, program_start(false));
	ASSERT_EQ(0, set(GCHEAP_SET_BARRIER, 1));
	for (int i = 0; i < ARRAY_SIZE(logged); i++)
		logged[i] = parent_of(node());
	node();

	plain_on_relax = log_stores;
	ASSERT_EQ(0, collect());
	EXPECT_EQ(2 * ARRAY_SIZE(logged), count_objects());
	EXPECT_EQ(program.cache->log_head + GCHEAP_LOG_ENTRIES, program.cache->log_limit);
	ASSERT_EQ(0, collect());
	EXPECT_EQ(0, count_objects());
	plain_close(&host);
}

/* Whether a request succeeded. It may fail only for want of memory. */
static bool granted(int result)
{
	assert(result >= 0 || result == -ENOMEM);
	return result >= 0;
}

/* Use every part of a new heap, going without whatever is refused. */
static void use_everything(struct __test_metadata *_metadata)
{
	int layout = add_layout(1, 1, 0);
	unsigned long root = 0, link = 0, large, doomed, kept = 0;
	bool rooted = granted(ASK(ROOT_ADD, root, (unsigned long)&root, sizeof(root)));
	bool finalized = false, linked = false;

	large = host.stack[0] = allocate(9 * PAGE_SIZE, SCAN);
	if (granted(program.error)) {
		store(large, 0, allocate(32, granted(layout) ? layout : SCAN));
		kept += 1 + granted(program.error);
	}
	root = allocate(48, NOSCAN);
	kept += granted(program.error) && rooted;
	doomed = host.stack[1] = allocate(48, SCAN);
	if (granted(program.error)) {
		finalized = granted(finalize(doomed, GCHEAP_ORDER_DEPENDENCY));
		linked = granted(link_to(&link, doomed, 0));
	}
	host.stack[1] = 0;

	ASSERT_EQ(0, collect());
	ASSERT_EQ(kept + finalized, count_objects());
	ASSERT_EQ(linked ? 0 : doomed, link);
	ASSERT_EQ(finalized ? doomed : 0, take());
	ASSERT_EQ(0, ASK(COLLECT, collect, GCHEAP_COLLECT_RELEASE));
	ASSERT_EQ(kept, count_objects());

	/* The shortage leaves no trace. */
	plain_fail_at(0, 0);
	ASSERT_NE(0, allocate(48, SCAN));
	ASSERT_EQ(0, request(GCHEAP_IOC_CACHE_DESTROY, NULL));
	host.stack[0] = root = 0;
	ASSERT_EQ(0, collect());
	ASSERT_EQ(stats().allocated_bytes, stats().freed_bytes);
	ASSERT_EQ(PAGE_SIZE, stats().span_bytes);
}

/* Refuse the first allocation, then the second and so on: once, twice, and from then on. */
TEST(any_allocation_may_fail)
{
	static const unsigned long counts[] = { 1, 2, ULONG_MAX };

	for (int i = 0; i < ARRAY_SIZE(counts); i++) {
		unsigned long nth = 0;

		do {
			plain_failures = 0;
			plain_fail_at(++nth, counts[i]);
			if (granted(program_start(true))) {
				use_everything(_metadata);
				plain_close(&host);
			}
			ASSERT_EQ(0, plain_blocks);
			ASSERT_EQ(0, plain_task_holds);
		} while (plain_failures);
		EXPECT_GT(nth, 40);
	}
}

TEST_HARNESS_MAIN
