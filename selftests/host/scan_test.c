// SPDX-License-Identifier: GPL-2.0
/* The mark loop and its queue, against a search that knows only a list of objects. */
#include <kselftest_harness.h>

#include "fake_heap.h"
#include "random.h"

#define OBJECTS 6000
/* More than one oblet. */
#define ROOTS 20000

static unsigned long pattern[] = { 0x8421f00f5a5a0c35, 0xc000000180000003, ~0UL };
static const struct gch_layout layouts[] = {
	{ .kind = GCH_SCAN_CONSERVATIVE },
	{ .kind = GCH_SCAN_NONE },
	{ .kind = GCH_SCAN_MAP, .map = pattern, .words = 5 },
	{ .kind = GCH_SCAN_MAP, .map = pattern, .words = 131 },
	{ .kind = GCH_SCAN_MAP, .map = pattern, .words = 3, .flags = GCHEAP_LAYOUT_F_REPEAT },
	{ .kind = GCH_SCAN_MAP, .map = pattern, .words = 131, .flags = GCHEAP_LAYOUT_F_REPEAT },
	{ .kind = GCH_SCAN_MAP,
	  .map = pattern,
	  .words = 64,
	  .flags = GCHEAP_LAYOUT_F_REPEAT | GCHEAP_LAYOUT_F_AMBIGUOUS },
};

struct object {
	unsigned long address;
	unsigned long size;
	const struct gch_layout *layout;
	bool freed;
	bool reached;
};

static struct fake_heap heap;
static struct object objects[OBJECTS];
static unsigned long roots[ROOTS];

static bool marked(unsigned long address)
{
	struct gch_span *span = gch_page(&heap.pages, (address - FAKE_BASE) / PAGE_SIZE)->span;

	return span->marks[(address - FAKE_BASE - span->start) / span->size] == GCH_BLACK;
}

static int by_address(const void *key, const void *element)
{
	const struct object *object = element;
	unsigned long address = *(const unsigned long *)key;

	return address < object->address ? -1 : address >= object->address + object->size;
}

static unsigned long random_pointer(void)
{
	const struct object *object = &objects[random_below(OBJECTS)];
	const unsigned long wild[] = {
		random_word(),
		FAKE_BASE - 1,
		FAKE_BASE + GCHEAP_SIZE_DEFAULT,
		FAKE_BASE + random_below(GCHEAP_SIZE_DEFAULT),
		FAKE_BASE + random_below(heap.pages.nr_arenas * GCHEAP_SIZE_UNIT),
		object->address - 1,
		object->address + object->size,
		object->address + object->size - 1,
	};

	if (!random_below(3))
		return wild[random_below(ARRAY_SIZE(wild))];
	return object->address + (random_below(2) ? random_below(object->size) : 0);
}

/* Objects that fit in a page, straddle pages, and take several oblets. */
static void build_graph(void)
{
	static const unsigned long sizes[] = {
		16, 32, 48, 208, 1072, PAGE_SIZE, 5008, GCHEAP_SMALL_MAX, GCH_OBLET, 75 * PAGE_SIZE,
	};
	struct fake_class classes[ARRAY_SIZE(sizes)][ARRAY_SIZE(layouts)] = {};

	for (int i = 0; i < OBJECTS; i++) {
		int size = random_below(i % 50 ? 5 : ARRAY_SIZE(sizes));
		int layout = random_below(2) ? 0 : random_below(ARRAY_SIZE(layouts));
		struct fake_class *class = &classes[size][layout];

		class->size = sizes[size];
		class->layout = &layouts[layout];
		objects[i] = (struct object){ fake_alloc(&heap, class), class->size, class->layout,
					      !random_below(10), false };
		if (objects[i].freed)
			gch_span_release_one(class->span, class->next - 1);
	}
	qsort(objects, OBJECTS, sizeof(*objects), by_address);

	for (struct object *object = objects; object < objects + OBJECTS; object++) {
		unsigned long words = object->size / sizeof(long);

		for (int edges = 2 + words / 500; edges--;)
			*fake_word(&heap, object->address, random_below(words)) = random_pointer();
	}
	for (int i = 0; i < ROOTS; i++)
		roots[i] = random_below(30) ? 0 : random_pointer();
}

static bool is_pointer(const struct gch_layout *layout, unsigned long word)
{
	if (layout->kind != GCH_SCAN_MAP)
		return true;
	if (layout->flags & GCHEAP_LAYOUT_F_REPEAT)
		word %= layout->words;
	return word < layout->words && gch_bits_test(layout->map, word);
}

static void reach(struct gch_tally *tally, unsigned long word, bool precise)
{
	struct object *object;

	if (word - FAKE_BASE >= heap.pages.nr_arenas * GCHEAP_SIZE_UNIT)
		return;
	object = bsearch(&word, objects, OBJECTS, sizeof(*objects), by_address);
	if (!object || object->freed) {
		tally->zombies += precise;
		return;
	}
	if (object->reached)
		return;
	object->reached = true;
	tally->marked += object->size;
	if (object->layout->kind == GCH_SCAN_NONE)
		return;

	tally->scanned += object->size;
	precise = object->layout->kind == GCH_SCAN_MAP &&
		  !(object->layout->flags & GCHEAP_LAYOUT_F_AMBIGUOUS);
	for (unsigned long i = 0; i < object->size / sizeof(long); i++)
		if (is_pointer(object->layout, i))
			reach(tally, *fake_word(&heap, object->address, i), precise);
}

FIXTURE(cycle)
{
	struct gch_tally tally;
};

FIXTURE_VARIANT(cycle)
{
	unsigned long buffers;
	unsigned long fail_every;
};

FIXTURE_VARIANT_ADD(cycle, no_buffers)
{ .buffers = 0 };
FIXTURE_VARIANT_ADD(cycle, one_buffer)
{ .buffers = 1 };
FIXTURE_VARIANT_ADD(cycle, two_buffers)
{ .buffers = 2 };
FIXTURE_VARIANT_ADD(cycle, unlimited)
{ .buffers = FAKE_UNLIMITED };
FIXTURE_VARIANT_ADD(cycle, short_of_memory)
{ .buffers = FAKE_UNLIMITED, .fail_every = 3 };

FIXTURE_SETUP(cycle)
{
	fake_heap_init(&heap);
}

FIXTURE_TEARDOWN(cycle)
{
	EXPECT_LE(heap.queue.nr_buffers, variant->buffers);
	fake_heap_destroy(&heap);
	EXPECT_EQ(0, heap.queue.nr_buffers);
	EXPECT_EQ(0, plain_blocks);
}

TEST_F(cycle, marks_exactly_what_is_reachable)
{
	for (int graph = 0; graph < 3; graph++) {
		struct gch_tally model = { .scanned = sizeof(roots) }, *tally = &self->tally;
		unsigned int reached = 0;

		plain_fail_every(0);
		fake_heap_destroy(&heap);
		fake_heap_init(&heap);
		build_graph();
		for (int i = 0; i < ROOTS; i++)
			reach(&model, roots[i], false);
		for (int i = 0; i < OBJECTS; i++)
			reached += objects[i].reached;
		ASSERT_GT(reached, OBJECTS / 10);
		ASSERT_LT(reached, OBJECTS * 8 / 10);
		ASSERT_GT(model.zombies, 0);

		plain_fail_every(variant->fail_every);
		for (int threads = 1; threads <= 4; threads++) {
			*tally = fake_mark(&heap, roots, ROOTS, variant->buffers, threads);
			for (int i = 0; i < OBJECTS; i++)
				ASSERT_EQ(objects[i].reached, marked(objects[i].address));
			ASSERT_EQ(sizeof(roots), tally->global_bytes);
			/* Markers that race for an object both count it. */
			ASSERT_GE(tally->marked, model.marked);
			if (threads > 1)
				continue;
			ASSERT_EQ(model.marked, tally->marked);
			ASSERT_EQ(model.scanned, tally->scanned);
			ASSERT_EQ(model.zombies, tally->zombies);
		}
	}
}

/* Every object is reachable from @root, and must be scanned exactly once. */
static u64 check_linear(struct __test_metadata *_metadata, const FIXTURE_VARIANT(cycle) * variant,
			unsigned long root, u64 bytes, unsigned long count)
{
	struct gch_tally tally;

	plain_fail_every(variant->fail_every);
	tally = fake_mark(&heap, &root, 1, variant->buffers, 1);
	EXPECT_EQ(bytes, tally.marked);
	EXPECT_EQ(bytes + sizeof(root), tally.scanned);
	/* Each overflow costs at most one pass over the marks of one span. */
	EXPECT_LE(tally.overflows, count);
	return tally.overflows;
}

/* Links lead backwards, so that each pass over a span finds only one node. */
TEST_F(cycle, a_deep_graph_takes_linear_work)
{
	struct fake_class nodes = { .size = 16, .layout = layouts };
	const unsigned long count = 50000;
	unsigned long head = 0;

	for (int i = 0; i < count; i++) {
		unsigned long node = fake_alloc(&heap, &nodes);

		*fake_word(&heap, node, i % 2) = head;
		head = node;
	}
	EXPECT_EQ(variant->buffers ? 0 : count,
		  check_linear(_metadata, variant, head, count * 16, count));
}

/* An array of pointers to as many small objects. */
static unsigned long build_wide(unsigned long count)
{
	struct fake_class arrays = { .size = count * sizeof(long), .layout = layouts };
	struct fake_class nodes = { .size = 16, .layout = layouts };
	unsigned long array = fake_alloc(&heap, &arrays);

	for (unsigned long i = 0; i < count; i++)
		*fake_word(&heap, array, i) = fake_alloc(&heap, &nodes);
	return array;
}

TEST_F(cycle, a_wide_graph_takes_linear_work)
{
	const unsigned long count = 1 << 17;
	u64 overflows = check_linear(_metadata, variant, build_wide(count), count * 24, count + 1);

	EXPECT_EQ(variant->buffers == FAKE_UNLIMITED && !variant->fail_every, !overflows);
	/* Only one oblet's children wait at a time. */
	EXPECT_LE(heap.queue.nr_buffers, GCH_OBLET / sizeof(long) / GCH_BUFFER_ITEMS + 4);
}

FIXTURE(marker)
{
	struct gch_marker marker;
};

FIXTURE_SETUP(marker)
{
	fake_heap_init(&heap);
	gch_queue_open(&heap.queue, FAKE_UNLIMITED);
	fake_begin(&heap, &self->marker);
}

FIXTURE_TEARDOWN(marker)
{
	gch_local_end(&self->marker.local);
	fake_heap_destroy(&heap);
	EXPECT_EQ(0, plain_blocks);
}

TEST_F(marker, keeps_to_its_budget)
{
	gch_scan_word(&self->marker, build_wide(1 << 16));
	ASSERT_TRUE(gch_scan_drain(&self->marker, 1));
	EXPECT_EQ(GCH_OBLET, self->marker.tally.scanned);
	ASSERT_TRUE(gch_scan_drain(&self->marker, 1));
	EXPECT_LE(self->marker.tally.scanned, GCH_OBLET + BALANCE_BYTES);
	EXPECT_FALSE(gch_scan_drain(&self->marker, U64_MAX));
	EXPECT_EQ(24 << 16, self->marker.tally.scanned);
}

TEST_F(marker, shares_less_than_a_buffer_of_work)
{
	struct fake_class nodes = { .size = PAGE_SIZE, .layout = layouts };
	struct gch_marker other;

	for (int i = 0; i < 20; i++)
		gch_scan_word(&self->marker, fake_alloc(&heap, &nodes));
	ASSERT_FALSE(gch_queue_has_work(&heap.queue));
	ASSERT_TRUE(gch_scan_drain(&self->marker, 0));

	fake_begin(&heap, &other);
	while (gch_scan_drain(&other, 1 << 20))
		;
	EXPECT_EQ(10 * PAGE_SIZE, other.tally.scanned);
	EXPECT_FALSE(gch_local_end(&other.local));
	EXPECT_FALSE(gch_queue_close(&heap.queue));
}

TEST_F(marker, can_ignore_pointers_to_self)
{
	struct fake_class nodes = { .size = 32, .layout = layouts };
	unsigned long object = fake_alloc(&heap, &nodes), next = fake_alloc(&heap, &nodes);

	*fake_word(&heap, object, 0) = object + 31;
	*fake_word(&heap, object, 3) = next;
	gch_scan_object(&self->marker, nodes.span, 0, true);
	EXPECT_FALSE(marked(object));
	EXPECT_TRUE(marked(next));
	gch_scan_object(&self->marker, nodes.span, 0, false);
	EXPECT_TRUE(marked(object));
}

TEST_F(marker, rescans_only_marked_objects_within_a_page)
{
	struct fake_class nodes = { .size = 3008, .layout = layouts };
	struct fake_class leaves = { .size = 16, .layout = &layouts[1] };
	const unsigned long per_page = PAGE_SIZE / sizeof(long);
	unsigned long start = fake_alloc(&heap, &nodes);

	/* The second page holds the end of object 1 and the start of object 2. */
	gch_scan_word(&self->marker, fake_alloc(&heap, &nodes));
	fake_alloc(&heap, &nodes);
	for (int i = 0; i < 3 * per_page; i++)
		*fake_word(&heap, start, i) = fake_alloc(&heap, &leaves);
	gch_scan_page(&self->marker, nodes.span, 1);
	for (int i = 0; i < 3 * per_page; i++)
		ASSERT_EQ(i >= per_page && i < 2 * nodes.size / sizeof(long),
			  marked(*fake_word(&heap, start, i)));
}

TEST_F(marker, reports_zombies_and_missed_objects)
{
	struct fake_class nodes = { .size = 48, .layout = &layouts[2] };
	unsigned long object = fake_alloc(&heap, &nodes), child = fake_alloc(&heap, &nodes);

	*fake_word(&heap, object, 0) = child;
	*fake_word(&heap, object, 2) = child + 48;
	gch_scan_word(&self->marker, object);
	self->marker.checking = true;
	EXPECT_FALSE(gch_scan_drain(&self->marker, PAGE_SIZE));
	EXPECT_EQ(1, self->marker.tally.missed);
	EXPECT_EQ(child, self->marker.tally.missed_address);
	EXPECT_EQ(1, self->marker.tally.zombies);
	EXPECT_EQ(child + 48, self->marker.tally.zombie_address);
}

/* The sweeper may free such a span, and the next cycle would find it on the list. */
TEST_F(marker, leaves_no_span_pending_past_its_cycle)
{
	static const struct gch_layout upcall = { .kind = GCH_SCAN_UPCALL };
	struct fake_class nodes = { .size = 32, .layout = &upcall };

	gch_scan_word(&self->marker, fake_alloc(&heap, &nodes));
	ASSERT_EQ(nodes.span, heap.queue.spans[GCH_PENDING_SPANS]);
	gch_local_end(&self->marker.local);
	ASSERT_TRUE(gch_queue_close(&heap.queue));
	EXPECT_EQ(NULL, heap.queue.spans[GCH_PENDING_SPANS]);

	gch_queue_open(&heap.queue, FAKE_UNLIMITED);
	fake_begin(&heap, &self->marker);
}

TEST_HARNESS_MAIN
