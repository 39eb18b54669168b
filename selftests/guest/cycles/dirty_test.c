// SPDX-License-Identifier: GPL-2.0
/*
 * Programs with no barrier: marked concurrently from page-dirty bits, or with the
 * world stopped by an engine that has to do without them.
 *
 * guest: default
 * guest: VARIANT=nodirty ONCE=6.12
 * process: default nodirty
 */
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "graph.h"
#include "harness.h"
#include "hold.h"

#define LINKS (64 * 1024)
#define TABLE_PAGES 2048
#define PAGE_WORDS (PAGE_BYTES / sizeof(void *))
#define RACE_CYCLES 3
#define MAX_RACE_CYCLES 1000
#define STRESS_CYCLES 20
/* UFFD_FEATURE_WP_ASYNC, of Linux 6.7. */
#define ASYNC_PROTECTION (1 << 15)

FIXTURE(unbarriered)
{
	bool dirty_bits;
};

FIXTURE_VARIANT(unbarriered)
{
	const struct interface *interface;
};

FIXTURE_VARIANT_ADD(unbarriered, plain)
{
	.interface = &native_plain,
};

FIXTURE_VARIANT_ADD(unbarriered, drop_in)
{
	.interface = &drop_in,
};

static bool has_async_userfaultfd(void)
{
	struct uffdio_api api = { .api = UFFD_API, .features = ASYNC_PROTECTION };
	int fd = syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	bool has = fd >= 0 && !ioctl(fd, UFFDIO_API, &api);

	close(fd);
	return has;
}

/* Every kernel that the tests boot has the module's helpers. */
FIXTURE_SETUP(unbarriered)
{
	self->dirty_bits = strcmp(getenv("GCHEAP_VARIANT") ?: "", "nodirty");
	if (on_process_engine()) {
		ASSERT_TRUE(self->dirty_bits || !has_async_userfaultfd());
		self->dirty_bits = has_async_userfaultfd();
	}
	start_interface(variant->interface);
}

FIXTURE_TEARDOWN(unbarriered)
{
}

TEST_F(unbarriered, says_how_it_marks)
{
	struct gcheap_cycle record = { .cycle = 1 };
	char text[32];

	if (!on_process_engine()) {
		ASSERT_EQ(0, read_text(SYSFS "/marking", text, sizeof(text)));
		EXPECT_STREQ(self->dirty_bits ? "dirty" : "stopped", text);
	}
	EXPECT_EQ(self->dirty_bits, marks_concurrently());
	collect();
	heap_request(GCHEAP_IOC_HISTORY, &record);
	EXPECT_EQ(self->dirty_bits ? GCHEAP_MARKING_DIRTY : GCHEAP_MARKING_STOPPED, record.marking);
}

/* On a real processor, a few cycles can be over before the caller has had a turn. */
static bool may_race_on(bool dirty_bits)
{
	return on_process_engine() && dirty_bits && STATUS(cycles_marked) < MAX_RACE_CYCLES;
}

TEST_F(unbarriered, runs_during_marking_only_with_dirty_bits)
{
	struct link *list = new_list(LINKS);
	unsigned long sightings = 0;

	start_collecting();
	while (STATUS(cycles_marked) < 10 || (!sightings && may_race_on(self->dirty_bits)))
		sightings += STATUS(phase) == GCHEAP_PHASE_MARK;
	stop_collecting();
	EXPECT_EQ(self->dirty_bits, sightings > 0);
	EXPECT_EQ(0, STATUS(barrier));
	EXPECT_EQ(LINKS, list_length(list));
}

static void **holder;

static void *copy_target(void *target)
{
	holder[0] = reveal(*(struct hidden *)target);
	return NULL;
}

TEST_F(unbarriered, plain_store_into_a_scanned_object)
{
	struct hidden sentinel = new_hidden(64), target = new_hidden(64), dead = new_hidden(64);

	if (!self->dirty_bits)
		SKIP(return, "the program cannot act during marking");
	holder = gc->alloc(2 * sizeof(*holder));
	store_hidden(&holder[1], sentinel, 0);
	hold_marking();
	ASSERT_TRUE(WAIT_FOR(is_marked(sentinel)));
	ASSERT_FALSE(is_marked(target));
	in_thread(copy_target, &target);
	finish_cycle();
	EXPECT_TRUE(is_alive(target));
	EXPECT_FALSE(is_alive(dead));
	EXPECT_GT(heap_stats().dirty_pages, 0);
}

/* Moves each page's pointer to the page before: one store makes a page of work. */
static void rotate(void **table)
{
	void *first = table[0];

	for (size_t page = 1; page < TABLE_PAGES; page++)
		table[(page - 1) * PAGE_WORDS] = table[page * PAGE_WORDS];
	table[(TABLE_PAGES - 1) * PAGE_WORDS] = first;
}

static void *hide_long_list(void *list)
{
	*(struct hidden *)list = hide(new_list(16 * LINKS));
	return NULL;
}

/* Whoever marks a list has nothing to share, so the others must not wait for it. */
TEST_F(unbarriered, last_pause_gives_way_to_a_long_list)
{
	struct hidden hidden;
	struct link *list;

	if (!self->dirty_bits)
		SKIP(return, "without dirty bits, there is only one pause");
	in_thread(hide_long_list, &hidden);
	hold_marking();
	ASSERT_FALSE(is_marked(hidden));
	list = reveal(hidden);
	gcheap_keep_alive(list);
	finish_cycle();
	EXPECT_GT(heap_stats().mark_resumes, 0);
	EXPECT_EQ(16 * LINKS, list_length(list));
}

TEST_F(unbarriered, cycles_finish_though_pages_are_dirtied_faster)
{
	void **table = gc->alloc(TABLE_PAGES * PAGE_BYTES);
	size_t intact = 0;

	ASSERT_NE(NULL, table);
	for (size_t page = 0; page < TABLE_PAGES; page++)
		table[page * PAGE_WORDS] = new_list(2);

	start_collecting();
	while (STATUS(cycles_marked) < RACE_CYCLES)
		rotate(table);
	while (may_race_on(self->dirty_bits) && heap_stats().dirty_pages < TABLE_PAGES)
		rotate(table);
	stop_collecting();

	for (size_t page = 0; page < TABLE_PAGES; page++)
		intact += list_length(table[page * PAGE_WORDS]) == 2;
	EXPECT_EQ(TABLE_PAGES, intact);
	if (self->dirty_bits)
		EXPECT_GE(heap_stats().dirty_pages, TABLE_PAGES);
}

TEST_F(unbarriered, graph_stays_intact_under_checkmark)
{
	struct graph_options options = {
		.seed = graph_seed(),
		.threads = 4,
		.cycles = STRESS_CYCLES,
		.chain = 2048,
	};
	struct graph_result result;

	heap_set(GCHEAP_SET_GCPERCENT, 25);
	heap_set(GCHEAP_SET_CHECKMARK, 1);
	result = graph_run(&options);
	EXPECT_STREQ("", result.first_loss);
	EXPECT_EQ(0, heap_stats().checkmark_missed);
	EXPECT_EQ(self->dirty_bits, result.steps_while_marking > 0);
}

TEST_HARNESS_MAIN
